"""Reading what users pass: plain values, columns and domains, and the call itself."""
