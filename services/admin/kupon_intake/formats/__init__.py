"""Each format turns a file into chunks of text cells under a recognised header."""
