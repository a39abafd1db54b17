cmake_minimum_required(VERSION 3.18)
project(aoi_toy_mac CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

# A project that adds this folder gets aoi_mac_client too.
if(NOT TARGET aoi_mac_client)
  add_subdirectory(../../clients/cpp mac_client)
endif()

add_executable(toy_mac toy_mac.cc)
target_link_libraries(toy_mac PRIVATE aoi_mac_client)
target_compile_options(toy_mac PRIVATE -Wall -Wextra -Werror)
