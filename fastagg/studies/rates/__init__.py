"""Records of the US Utility Rate Database: how they are read, billed and scheduled by."""
