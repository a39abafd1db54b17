cmake_minimum_required(VERSION 3.18)
project(sctp_stand_in LANGUAGES C)

add_library(sctp_stand_in MODULE stand_in.c)
target_link_libraries(sctp_stand_in PRIVATE ${CMAKE_DL_LIBS})
target_compile_options(sctp_stand_in PRIVATE -Wall -Wextra -Werror)
