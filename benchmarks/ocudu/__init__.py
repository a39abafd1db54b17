"""The trial in OCUDU: its scheduler around the emulator's UEs, and its whole gnb."""
