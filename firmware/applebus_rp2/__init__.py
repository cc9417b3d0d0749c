"""All that knows the RP2040: the PIO programs, the Viper engine, the board and its shell."""
