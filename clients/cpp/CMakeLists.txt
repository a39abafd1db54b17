cmake_minimum_required(VERSION 3.18)
project(aoi_mac_client C CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(AOI_PROTO_ROOT "${CMAKE_CURRENT_SOURCE_DIR}/../../proto" CACHE PATH "The folder that holds aoi/v1/scheduler.proto")

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++ protobuf)
find_program(PROTOC protoc REQUIRED)
find_program(GRPC_CPP_PLUGIN grpc_cpp_plugin REQUIRED)

set(generated "${CMAKE_CURRENT_BINARY_DIR}/aoi/v1/scheduler")
add_custom_command(
  OUTPUT ${generated}.pb.cc ${generated}.pb.h ${generated}.grpc.pb.cc ${generated}.grpc.pb.h
  COMMAND ${PROTOC} -I${AOI_PROTO_ROOT} --plugin=protoc-gen-grpc=${GRPC_CPP_PLUGIN}
          --cpp_out=${CMAKE_CURRENT_BINARY_DIR} --grpc_out=${CMAKE_CURRENT_BINARY_DIR}
          aoi/v1/scheduler.proto
  DEPENDS ${AOI_PROTO_ROOT}/aoi/v1/scheduler.proto)

add_library(aoi_mac_client mac_client.cc mac_state.cc ../c/aoi_client.c ../c/aoi_wire.c
            ${generated}.pb.cc ${generated}.grpc.pb.cc)
target_include_directories(aoi_mac_client PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_include_directories(aoi_mac_client SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(aoi_mac_client PUBLIC PkgConfig::GRPC Threads::Threads)
set_source_files_properties(mac_client.cc mac_state.cc ../c/aoi_client.c ../c/aoi_wire.c
                            PROPERTIES COMPILE_OPTIONS "-Wall;-Wextra;-Werror")
