cmake_minimum_required(VERSION 3.16)

if(COMMAND idf_component_register)
  idf_component_register(SRCS motecam.c INCLUDE_DIRS .)
  if(NOT CMAKE_BUILD_EARLY_EXPANSION)
    target_compile_options(${COMPONENT_LIB} PRIVATE -O2)
  endif()
  return()
endif()

project(motecam VERSION $version LANGUAGES C)

add_library(motecam STATIC motecam.c)
target_include_directories(motecam PUBLIC .)
target_compile_features(motecam PUBLIC c_std_99)
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
  # Sections let --gc-sections drop the schemes and formats that a program does not use.
  target_compile_options(motecam PRIVATE -O2 -ffunction-sections -fdata-sections)
endif()

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND UNIX)
  add_executable(motecam-stdin examples/stdin_node.c)
  target_link_libraries(motecam-stdin PRIVATE motecam)
endif()
