cmake_minimum_required(VERSION 3.18)
project(aoi_client VERSION 0.3.0 LANGUAGES C)
include(GNUInstallDirs)

add_library(aoi_client aoi_client.c aoi_wire.c)
add_library(aoi::client ALIAS aoi_client)
set_target_properties(aoi_client PROPERTIES
  C_STANDARD 11 C_STANDARD_REQUIRED ON C_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON
  EXPORT_NAME client PUBLIC_HEADER aoi_client.h VERSION ${PROJECT_VERSION} SOVERSION 0)
target_include_directories(aoi_client PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_options(aoi_client PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Werror)

# The pkg-config file finds the prefix from its own place, so that --prefix can be given at install.
file(RELATIVE_PATH to_prefix "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_PREFIX}")
configure_file(aoi_client.pc.in aoi_client.pc @ONLY)
install(TARGETS aoi_client EXPORT aoi_client)
install(EXPORT aoi_client NAMESPACE aoi:: FILE aoi_client-config.cmake
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/aoi_client)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/aoi_client.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
