"""GSM's broadcast carrier (3GPP TS 45.002 and 45.004), put together from the general parts."""
