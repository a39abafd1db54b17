# The C client and its users, under AddressSanitizer and UndefinedBehaviorSanitizer.
cmake_minimum_required(VERSION 3.18)
project(aoi_c_tests C)

add_compile_options(-g -O1 -fsanitize=address,undefined -fno-sanitize-recover=all)
add_link_options(-fsanitize=address,undefined)
add_subdirectory(../../../examples/c example)
foreach(program client_script decode_decisions)
  add_executable(${program} ${program}.c)
  target_link_libraries(${program} PRIVATE aoi::client)
  target_compile_options(${program} PRIVATE -Wall -Wextra -Werror)
endforeach()
# The script moves the client's clock, and sees every allocation.
target_link_options(client_script PRIVATE LINKER:--wrap=clock_gettime,--wrap=calloc)
