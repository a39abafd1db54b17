# The stack's scheduler with the plug-in, for `make ocudu-trial`. clients/ocudu adds this folder.
add_executable(aoi_ocudu_cell main.cpp radio.cpp settings.cpp simulated_cell.cpp)
target_compile_options(aoi_ocudu_cell PRIVATE -Wall -Wextra -Werror)
target_link_libraries(aoi_ocudu_cell PRIVATE aoi_ocudu scheduler_test_suite sched_test_doubles test_rng sched_rrm
                      ocudu_du_high_unit_helpers ocudu_du_config_validators ocudu_mac ocudu_support)
aoi_wrap_symbols(aoi_ocudu_cell PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}/simulated_cell.cpp")
set_target_properties(aoi_ocudu_cell PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${CMAKE_BINARY_DIR}/plugins")
