"""Result files, recordings and other tools' formats."""
