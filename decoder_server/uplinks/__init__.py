"""The messages in which LoRaWAN and satellite services hand packets over."""
