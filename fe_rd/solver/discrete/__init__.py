"""The data and protocols that discretisation, engines and time schemes share. It holds arrays, and no mesh."""
