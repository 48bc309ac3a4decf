#pragma once
#include "Arduino.h"

#define RADIOLIB_NC 0xFFFFFFFF
#define RADIOLIB_ERR_NONE 0
#define RADIOLIB_LORAWAN_SESSION_RESTORED (-1117)
#define RADIOLIB_LORAWAN_NEW_SESSION (-1118)
#define RADIOLIB_LORAWAN_NONCES_BUF_SIZE 16
#define RADIOLIB_LORAWAN_SESSION_BUF_SIZE 400

struct Module {
  Module(uint32_t, uint32_t, uint32_t, uint32_t) {}
};

struct SX1276 {
  SX1276(Module *) {}
  int16_t begin() { return RADIOLIB_ERR_NONE; }
  int16_t sleep() { return RADIOLIB_ERR_NONE; }
};

struct LoRaWANBand_t {};
extern const LoRaWANBand_t EU868;

class LoRaWANNode {
  uint8_t nonces[RADIOLIB_LORAWAN_NONCES_BUF_SIZE] = {};
  uint8_t session[RADIOLIB_LORAWAN_SESSION_BUF_SIZE] = {};

 public:
  LoRaWANNode(SX1276 *, const LoRaWANBand_t *) {}
  int16_t beginOTAA(uint64_t, uint64_t, const uint8_t *, const uint8_t *) { return 0; }
  uint8_t *getBufferNonces() { return nonces; }
  uint8_t *getBufferSession() { return session; }
  int16_t setBufferNonces(const uint8_t *saved) { return memcpy(nonces, saved, sizeof nonces), 0; }
  int16_t setBufferSession(const uint8_t *saved) { return memcpy(session, saved, sizeof session), 0; }
  int16_t activateOTAA() {
    if (session[0]++ != 0) return RADIOLIB_LORAWAN_SESSION_RESTORED;
    nonces[0]++;
    return RADIOLIB_LORAWAN_NEW_SESSION;
  }
  int16_t sendReceive(const uint8_t *up, size_t length, uint8_t port, uint8_t *down, size_t *heard);
};
