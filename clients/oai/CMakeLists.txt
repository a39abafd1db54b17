# The plug-in, for one built OpenAirInterface tree: cmake -S clients/oai -B build/oai -DOAI_TREE=PATH
cmake_minimum_required(VERSION 3.18)
project(aoi_oai LANGUAGES C)

set(OAI_TREE "" CACHE PATH "A built OpenAirInterface tree, or its build folder")
include(built_tree.cmake)
read_built_tree("${OAI_TREE}")
include(habits.cmake)

set(CMAKE_C_VISIBILITY_PRESET hidden)
add_subdirectory(../mac mac EXCLUDE_FROM_ALL)

add_library(aoi_oai MODULE aoi_oai.c ues.c)
target_link_libraries(aoi_oai PRIVATE aoi::mac)
target_include_directories(aoi_oai SYSTEM PRIVATE ${OAI_INCLUDES})
target_compile_definitions(aoi_oai PRIVATE AOI_OAI_BUILD_ID="${OAI_BUILD_ID}")
target_compile_options(aoi_oai PRIVATE -UNDEBUG ${OAI_FLAGS} -Wall -Wextra -Werror -Wno-cpp)
# The stack's symbols must all be weak, so that the library loads into any program.
target_link_options(aoi_oai PRIVATE LINKER:--no-undefined)
