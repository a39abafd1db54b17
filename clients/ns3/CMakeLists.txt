cmake_minimum_required(VERSION 3.18)
project(aoi_ns3 CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

if(NOT TARGET aoi_mac_client)
  add_subdirectory(../cpp mac_client)
endif()

# Only the modules in use, not all that ns-3's own CMake and pkg-config files would bring.
find_path(NS3_INCLUDE_DIR ns3/lte-module.h REQUIRED)
add_library(aoi_ns3_modules INTERFACE)
target_include_directories(aoi_ns3_modules SYSTEM INTERFACE ${NS3_INCLUDE_DIR})
foreach(module lte spectrum point-to-point applications internet mobility network core)
  find_library(NS3_${module} ns3-${module} REQUIRED)
  target_link_libraries(aoi_ns3_modules INTERFACE ${NS3_${module}})
endforeach()

# Objects, not an archive: the linker would drop a scheduler that a script names only in a string.
add_library(aoi_ns3_scheduler OBJECT aoi_ff_mac_scheduler.cc service_link.cc uplink.cc)
target_include_directories(aoi_ns3_scheduler PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(aoi_ns3_scheduler PUBLIC aoi_mac_client aoi_ns3_modules)
target_compile_options(aoi_ns3_scheduler PRIVATE -Wall -Wextra -Werror)

add_executable(lte_cell lte_cell.cc)
target_link_libraries(lte_cell PRIVATE aoi_ns3_scheduler)
target_compile_options(lte_cell PRIVATE -Wall -Wextra -Werror)
