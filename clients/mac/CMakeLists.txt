cmake_minimum_required(VERSION 3.18)
project(aoi_mac LANGUAGES C)

if(NOT TARGET aoi::client)
  add_subdirectory(../c client)
endif()
find_package(Threads REQUIRED)

add_library(aoi_mac STATIC aoi_handover.c aoi_mac.c aoi_sleep.c
            courier/aoi_courier.c courier/aoi_harq.c courier/aoi_naps.c courier/aoi_reports.c
            pdu/aoi_pdu.c pdu/aoi_queues.c pdu/aoi_repeats.c
            process/aoi_build_id.c process/aoi_mac_log.c process/aoi_mac_settings.c process/aoi_thread.c
            slot/aoi_rhythm.c slot/aoi_roll.c slot/aoi_wishes.c)
add_library(aoi::mac ALIAS aoi_mac)
set_target_properties(aoi_mac PROPERTIES
  C_STANDARD 11 C_STANDARD_REQUIRED ON C_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON)
target_include_directories(aoi_mac PUBLIC . pdu process PRIVATE courier slot)
target_link_libraries(aoi_mac PUBLIC aoi::client Threads::Threads m)
target_compile_options(aoi_mac PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Werror)
