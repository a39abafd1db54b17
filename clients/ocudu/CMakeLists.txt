# The plug-in, for OCUDU's own build, which takes it from a link to this folder under plugins/.
if(NOT TARGET ocudu_sched)
  message(FATAL_ERROR "This folder is a plug-in of OCUDU's build. Link it into that tree's plugins folder.")
endif()
get_filename_component(here "${CMAKE_CURRENT_SOURCE_DIR}" REALPATH)
if(NOT EXISTS "${here}/../mac/aoi_mac.h")
  message(FATAL_ERROR "aoi-xapp's plug-in needs clients/mac and clients/c beside it. Link its folder into "
                      "plugins, and do not copy it.")
endif()
if(CMAKE_INTERPROCEDURAL_OPTIMIZATION OR CMAKE_CXX_FLAGS MATCHES "-flto")
  message(FATAL_ERROR "aoi-xapp's plug-in relies on the linker's --wrap, which link-time optimisation can bypass.")
endif()

# What the plug-in takes for granted. --wrap catches only a call from another file, and says nothing if there is none.
include("${here}/../mac/leans_on.cmake")
foreach(call
        "scheduler/ue_scheduling/ue_scheduler_impl.cpp add_cell"
        "scheduler/ue_scheduling/ue_scheduler_impl.cpp rem_cell"
        "scheduler/ue_scheduling/ue_scheduler_impl.cpp slot_indication"
        "scheduler/ue_scheduling/ue_scheduler_impl.cpp ul_sched"
        "scheduler/ue_scheduling/ue_scheduler_impl.cpp post_process_results"
        "scheduler/ue_scheduling/ue_event_manager.cpp handle_crc_indication"
        "scheduler/ue_scheduling/ue_event_manager.cpp handle_sr_indication"
        "mac/mac_ul/mac_ul_processor.cpp handle_rx_pdu"
        "du/du_high/du_manager/du_manager_impl.cpp handle_reestablishment_request")
  separate_arguments(call)
  list(POP_FRONT call file function)
  aoi_leans_on("${CMAKE_SOURCE_DIR}/lib/${file}" "[.>]${function}\\(" "this file calls ${function}")
endforeach()
aoi_leans_on("${CMAKE_SOURCE_DIR}/lib/scheduler/ue_context/ue.cpp" "total_ul_bytes_waiting_ack"
             "a UE's need is its last BSR less what its HARQ processes hold")
aoi_leans_on("${CMAKE_SOURCE_DIR}/lib/scheduler/ue_context/ue_link_adaptation_controller.cpp" "olla_mcs"
             "link adaptation learns only from a block whose MCS it has suggested")

add_subdirectory("${here}/../mac" mac EXCLUDE_FROM_ALL)

# A program that links the target also gets a --wrap for each AOI_WRAP in its sources.
function(aoi_wrap_symbols target scope)
  foreach(source ${ARGN})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${source}")
    file(STRINGS "${source}" lines REGEX "^AOI_WRAP\\(\"")
    foreach(line ${lines})
      string(REGEX REPLACE "^[^\"]*\"([^\"]*)\".*" "\\1" symbol "${line}")
      target_link_options(${target} ${scope} "LINKER:--wrap=${symbol}")
    endforeach()
  endforeach()
endfunction()

function(aoi_objects target)
  list(TRANSFORM ARGN PREPEND "${here}/" OUTPUT_VARIABLE sources)
  add_library(${target} OBJECT ${sources})
  target_include_directories(${target} PUBLIC "${here}")
  target_include_directories(${target} SYSTEM PUBLIC
                             "${CMAKE_SOURCE_DIR}" "${CMAKE_SOURCE_DIR}/include" "${CMAKE_SOURCE_DIR}/external")
  target_compile_options(${target} PRIVATE -Wall -Wextra -Werror)
  target_link_libraries(${target} PUBLIC aoi::mac)
  aoi_wrap_symbols(${target} INTERFACE ${sources})
endfunction()

aoi_objects(aoi_ocudu assisted_cell.cpp cells.cpp scheduler_hooks.cpp ue_notes.cpp)
aoi_objects(aoi_ocudu_du du_hooks.cpp)
foreach(program gnb gnb_split_6 gnb_split_7_2 gnb_split_8 odu odu_split_6 odu_split_7_2 odu_split_8)
  if(TARGET ${program})
    target_link_libraries(${program} PRIVATE aoi_ocudu aoi_ocudu_du)
  endif()
endforeach()

# What `make ocudu-trial` runs. It needs the stack's test simulator.
if(TARGET scheduler_test_suite AND EXISTS "${here}/../../benchmarks/ocudu/cell")
  add_subdirectory("${here}/../../benchmarks/ocudu/cell" trial)
endif()
