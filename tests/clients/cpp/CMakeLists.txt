# Uses the C++ client as a gNB's project would, by adding examples/cpp.
cmake_minimum_required(VERSION 3.18)
project(aoi_client_tests CXX)

set(CMAKE_CXX_STANDARD 17)
add_subdirectory(../../../examples/cpp client)
add_executable(mac_state_script mac_state_script.cc)
target_link_libraries(mac_state_script PRIVATE aoi_mac_client)
target_compile_options(mac_state_script PRIVATE -Wall -Wextra -Werror)
