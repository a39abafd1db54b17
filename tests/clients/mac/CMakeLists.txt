# The plug-ins' shared code under the sanitizers. ThreadSanitizer cannot share a program with the others.
cmake_minimum_required(VERSION 3.18)
project(aoi_mac_tests C)

set(shared ${CMAKE_CURRENT_SOURCE_DIR}/../../../clients/mac)
add_compile_options(-g -O1 -Wall -Wextra -Werror)
add_executable(race race.c ${shared}/aoi_handover.c)
target_include_directories(race PRIVATE ${shared})
target_compile_options(race PRIVATE -fsanitize=thread)
target_link_options(race PRIVATE -fsanitize=thread)

add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all)
add_link_options(-fsanitize=address,undefined)
add_subdirectory(${shared} mac)
foreach(program mac_script read_pdus)
  add_executable(${program} ${program}.c)
  target_link_libraries(${program} PRIVATE aoi::mac)
endforeach()
target_link_options(mac_script PRIVATE LINKER:--build-id,--wrap=calloc,--wrap=malloc)
