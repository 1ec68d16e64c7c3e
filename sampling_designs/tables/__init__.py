"""The only code that knows dataframes: columns in, NumPy arrays and integer codes out."""
