cmake_minimum_required(VERSION 3.16)

if(COMMAND idf_component_register)
  idf_component_register(SRCS motecam.c INCLUDE_DIRS .)
  return()
endif()

project(motecam C)

add_library(motecam STATIC motecam.c)
target_include_directories(motecam PUBLIC .)
target_compile_features(motecam PUBLIC c_std_99)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND UNIX)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
  endif()
  add_executable(motecam-stdin examples/stdin_node.c)
  target_link_libraries(motecam-stdin PRIVATE motecam)
endif()
