"""The language of expressions: text → SymPy → NumPy or C.

`tokens` and `parser` read the text, `functions` and `names` say what it may use, and `limits` bounds its size.
`calculus` and `substitution` transform the trees; `numeric` evaluates them and `c_code` prints them.
The text is only ever parsed: nothing here runs it as code.
"""
