cmake_minimum_required(VERSION 3.18)
project(aoi_toy_mac_c C)

if(NOT TARGET aoi::client)
  add_subdirectory(../../clients/c client)
endif()

add_executable(toy_mac_c toy_mac.c)
target_link_libraries(toy_mac_c PRIVATE aoi::client)
target_compile_options(toy_mac_c PRIVATE -Wall -Wextra -Werror)
