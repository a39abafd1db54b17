cmake_minimum_required(VERSION 3.18)
project(aoi_c_benchmarks C)

add_subdirectory(../../examples/c example)
add_executable(timed_mac ../../examples/c/toy_mac.c timed_calls.c)
target_link_libraries(timed_mac PRIVATE aoi::client)
target_link_options(timed_mac PRIVATE LINKER:--wrap=aoi_slot,--wrap=send,--wrap=recv)
target_compile_options(timed_mac PRIVATE -Wall -Wextra -Werror)
