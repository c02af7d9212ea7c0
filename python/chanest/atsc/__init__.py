"""ATSC 8-VSB (A/53 Part 2), put together from the general parts."""
