#pragma once
#include "Arduino.h"

struct SPIClass {
  void begin(int8_t, int8_t, int8_t, int8_t) {}
};
extern SPIClass SPI;
