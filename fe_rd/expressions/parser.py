"""Parsing text into a SymPy expression, by recursive descent. The operators, from loosest to tightest, are:

or;  and;  not;  < <= > >= == !=;  + -;  * /;  unary -;  ^ (to the right);  calls and brackets
"""

import itertools
import math
from collections.abc import Callable, Collection, Mapping

import sympy

from ..errors import InputError
from . import functions
from .advice import advice_on
from .functions import CONDITIONS, FREE_FUNCTIONS, FREE_OPERATORS, FUNCTIONS, OPERATORS
from .limits import checked
from .names import PI, TIME
from .tokens import Token, error_at, tokenise

_COMPARISONS: dict[str, Callable[[sympy.Expr, sympy.Expr], sympy.Expr]] = {
    "<": functions.less,
    "<=": functions.at_most,
    ">": lambda a, b: functions.less(b, a),
    ">=": lambda a, b: functions.at_most(b, a),
    "==": functions.equal,
    "!=": lambda a, b: functions.negation(functions.equal(a, b)),
}

_PREFIXES = {"∆": "laplace", "∇": "grad", "√": "sqrt"}


def parse(
    text: str, names: Mapping[str, str], *, operators: bool | Collection[str] = False, is_condition: bool = False
) -> sympy.Expr:
    """Parse an expression. `names` maps each name that it may use to its kind, such as "parameter".

    With `operators` it may use laplace, div and the like, or those of them that are listed. With `is_condition` it must
    be a condition, and not a number.
    """
    every = OPERATORS | FREE_OPERATORS
    allowed = every if operators is True else {name: every[name] for name in operators or ()}
    calls = {name: call for name, call in (FUNCTIONS | FREE_FUNCTIONS | allowed).items() if name not in names}
    try:
        return checked(_Parser(text, names, calls).whole(is_condition))
    except RecursionError:
        raise InputError("the expression is nested too deeply. Name its parts as parameters.") from None


def _balanced_tree(join: Callable, values: list[sympy.Expr]) -> sympy.Expr:
    """Join the values in pairs, so that a long list does not make a deep tree."""
    half = len(values) // 2
    return join(_balanced_tree(join, values[:half]), _balanced_tree(join, values[half:])) if half else values[0]


class _Parser:
    """The parser of one text. Each level of the grammar is a method that consumes tokens and gives their value."""

    def __init__(self, text: str, names: Mapping[str, str], calls: Mapping[str, tuple[int | None, Callable]]) -> None:
        self.text = text
        self.names = names
        self.calls = calls
        self.ahead = tokenise(text)[::-1]  # a stack, with the next token on top
        self.open_kernels = 0

    @property
    def next(self) -> Token:
        return self.ahead[-1]

    def take(self, *signs: str) -> Token | None:
        """Consume and return the next token if it is one of these signs."""
        return self.ahead.pop() if self.next.kind == "sign" and self.next.text in signs else None

    def error(self, token: Token, message: str) -> InputError:
        return error_at(self.text, token.column, message)

    def unexpected(self, expected: str) -> InputError:
        found = "the text ends" if self.next.kind == "end" else f'found "{self.next.text}"'
        return self.error(self.next, f"syntax error: expected {expected}, but {found}.")

    def whole(self, is_condition: bool) -> sympy.Expr:
        """Parse the text to its end."""
        require = self.condition if is_condition else self.quantity
        value = require(self.next, self.disjunction())
        if self.next.text == "," and self.ahead[-2].kind == "number":
            raise self.error(self.next, "syntax error: write numbers with a decimal point, and without commas.")
        if self.next.kind != "end":
            raise self.unexpected("an operator or the end")
        return value

    def quantity(self, token: Token, value: sympy.Expr) -> sympy.Expr:
        """Return the value if it is a number, and refuse a condition."""
        if isinstance(value, CONDITIONS):
            raise self.error(token, "a condition is not a number. Write where(condition, 1, 0).")
        return value

    def condition(self, token: Token, value: sympy.Expr) -> sympy.Expr:
        """Return the value if it is a condition, and refuse a number."""
        if not isinstance(value, CONDITIONS):
            raise self.error(token, "expected a condition, such as x < 1.")
        return value

    def disjunction(self) -> sympy.Expr:
        return self.joined("or", functions.either, self.conjunction)

    def conjunction(self) -> sympy.Expr:
        return self.joined("and", functions.both, self.negation)

    def joined(self, word: str, join: Callable, operand: Callable[[], sympy.Expr]) -> sympy.Expr:
        """Parse one operand, or several conditions with `word` between them."""
        values = [operand()]
        while token := self.take(word):
            self.condition(token, values[-1])
            values.append(self.condition(token, operand()))
        return _balanced_tree(join, values)

    def negation(self) -> sympy.Expr:
        """Parse `not`, or else a sum or a chain of comparisons such as 0 < x < 1."""
        if token := self.take("not"):
            return functions.negation(self.condition(token, self.negation()))
        left = self.sum()
        comparisons = []
        while token := self.take(*_COMPARISONS):
            right = self.quantity(token, self.sum())
            comparisons.append(_COMPARISONS[token.text](self.quantity(token, left), right))
            left = right
        return _balanced_tree(functions.both, comparisons) if comparisons else left

    def sum(self) -> sympy.Expr:
        """Parse products joined by + and -."""
        terms = [self.product()]
        while token := self.take("+", "-"):
            self.quantity(token, terms[0])
            term = self.quantity(token, self.product())
            terms.append(term if token.text == "+" else -term)
        return sympy.Add(*terms)

    def product(self) -> sympy.Expr:
        """Parse factors joined by * and /. A typeset dot before ∇ may be a dot product."""
        value = self.signed()
        while token := self.take("*", "/"):
            is_dotted = self.text[token.column] in "·⋅∙•" and self.next.text == "∇"
            left = self.quantity(token, value)
            right = self.quantity(token, self.signed())
            if token.text == "/" and right == 0:
                raise self.error(token, "division by zero.")
            if is_dotted and right.func is functions.grad:
                value = functions.dotted(left, right)
            else:
                value = left * right if token.text == "*" else left / right
        if self.next.kind in ("name", "number") or self.next.text in ("(", *_PREFIXES):
            raise self.missing_operator()
        return value

    def missing_operator(self) -> InputError:
        """Make the error for two factors side by side, which shows the text with its * put in."""
        token = self.next
        before = self.text[: token.column].rstrip()
        after = self.text[token.column :]
        before = f"…{before[-30:]}" if len(before) > 30 else before
        after = f"{after[:30]}…" if len(after) > 30 else after
        mended = " ".join(f"{before}*{after}".split())
        return self.error(token, f'syntax error: an operator is missing. Add "*" before "{token.text}", as in {mended}')

    def signed(self) -> sympy.Expr:
        """Parse a power with any signs before it, so that -u^2 is -(u^2)."""
        if token := self.take("+", "-"):
            value = self.quantity(token, self.signed())
            return value if token.text == "+" else -value
        base = self.atom()
        if token := self.take("^"):
            return self.built(token, functions.power, self.quantity(token, base), self.quantity(token, self.signed()))
        return base

    def built(self, token: Token, build: Callable, *arguments: sympy.Expr) -> sympy.Expr:
        """Call `build`, and blame `token` if that works out a number which is not finite and real."""
        try:
            return build(*arguments)
        except (ValueError, OverflowError):
            raise self.error(token, "this is not a finite real number.") from None

    def atom(self) -> sympy.Expr:
        """Parse a number, a name, a call, a vector, or an expression in brackets."""
        token = self.next
        if name := self.prefix():
            return self.prefixed(token, name)
        if self.take("("):
            value = self.disjunction()
            if not self.take(")"):
                raise self.unexpected(f'")" to close the "(" of column {token.column + 1}')
            return value
        if self.take("["):
            if "dot" not in self.calls:
                raise self.error(token, "syntax error: square brackets make a vector. Group with ( ).")
            return functions.vector(*self.listed("]"))
        if token.kind not in ("name", "number"):
            raise self.unexpected("a number, a name or a bracket")
        self.ahead.pop()
        if token.kind == "name":
            return self.call(token) if token.text in self.calls else self.symbol(token)
        if not math.isfinite(float(token.text)):
            raise self.error(token, "this number is too large.")
        return functions.number(float(token.text))

    def prefix(self) -> str | None:
        """Consume a sign such as Δ, ∇², ∇· or √, if one is next, and name the function that it stands for.

        A name of the user's, such as ΔT, goes first.
        """
        token = self.next
        if token.kind == "name" and token.text[0] == "Δ" and token.text not in self.names:
            rest = token.text[1:]
            if rest and self.names.get(rest) != "species" and rest[0] != "Δ":
                return None
            self.ahead.pop()
            if rest:
                self.ahead.append(Token("name", rest, token.column + 1))
            return "laplace"
        if not self.take(*_PREFIXES):
            return None
        if token.text == "∇" and self.next.text == "^" and self.ahead[-2].text == "2":
            del self.ahead[-2:]
            return "laplace"
        if token.text == "∇" and self.next.text == "2":  # a PDF's superscript, pasted on the line
            self.ahead.pop()
            return "laplace"
        if token.text == "∇" and self.text[self.next.column : self.next.column + 1] != "×" and self.take("*"):
            return "div"
        return _PREFIXES[token.text]

    def prefixed(self, token: Token, name: str) -> sympy.Expr:
        """Parse the operand of such a sign, and apply the function `name` to it."""
        if name not in self.calls:
            raise self.error(token, "a derivative can stand in [equations] only.")
        if self.next.text == "^":
            raise self.error(token, "a derivative has no power but that in ∇². Repeat it, as in ΔΔu.")
        is_bare = self.next.kind in ("name", "number") and self.next.text not in self.calls
        value = self.atom()
        if is_bare and name != "sqrt" and self.names.get(str(value)) != "species" and self.is_factor_next():
            raise self.error(self.next, f"this has two readings. Write {name}({value}*u), or {name}({value})*u, say.")
        if value.func is functions.vector and len(value.args) == 1 and (name != "div" or value.has(functions.grad)):
            value = value.args[0]  # papers group with square brackets too
        if self.next.text == "^" and name != "sqrt":
            raise self.error(self.next, f"this has two readings. Write {name}(u^2), or {name}(u)^2, say.")
        return self.built(token, self.calls[name][1], self.quantity(token, value))

    def is_factor_next(self) -> bool:
        """Tell whether a further factor follows, other than a gradient as in ∇K·∇u."""
        if self.next.text == "*":
            return self.ahead[-2].text != "∇"
        return self.next.kind in ("name", "number") or self.next.text == "("

    def listed(self, closing: str) -> list[sympy.Expr]:
        """Parse expressions between commas, up to the closing bracket."""
        items = [self.disjunction()]
        while self.take(","):
            items.append(self.disjunction())
        if not self.take(closing):
            raise self.unexpected(f'"," or "{closing}"')
        return items

    def call(self, token: Token) -> sympy.Expr:
        """Parse the arguments of the function that `token` names, and apply it."""
        if token.text == "white_noise" and self.next.text != "(":
            return functions.white_noise(0)
        if not self.take("("):
            raise self.unexpected(f'"(" after the function {token.text}')
        if token.text == "side":
            return self.side(token)
        arity, build = self.calls[token.text]
        has_kernel = token.text in ("average", "convolve")
        self.open_kernels += has_kernel
        arguments = self.listed(")")
        self.open_kernels -= has_kernel
        fits = len(arguments) >= 2 if arity is None else len(arguments) == arity
        if not fits:
            wanted = {None: "two or more arguments", 1: "one argument"}.get(arity, f"{arity} arguments")
            raise self.error(token, f"{token.text} takes {wanted}, not {len(arguments)}.")
        for place, argument in enumerate(arguments):
            require = self.condition if token.text == "where" and place == 0 else self.quantity
            require(token, argument)
        return self.built(token, build, *arguments) if arity else _balanced_tree(build, arguments)

    def side(self, token: Token) -> sympy.Expr:
        """Parse the arguments of side(c, core). A region's name is taken as it is typed, with any hyphens or spaces."""
        value = self.quantity(token, self.disjunction())
        if not self.take(",") or self.next.text == ")":
            raise self.unexpected("a comma and a region, as in side(c, core)")
        first = self.next.column
        while self.next.text != ")" and len(self.ahead) > 1:
            self.ahead.pop()
        region = self.text[first : self.next.column].strip()
        if not self.take(")"):
            raise self.unexpected('")"')
        return functions.side(region)(value)

    def symbol(self, token: Token) -> sympy.Expr:
        """Return the symbol that a name stands for."""
        name = token.text
        if name == "noise" and name in self.names and self.take("("):
            lengths = self.listed(")")
            if len(lengths) != 1:
                raise self.error(token, f"noise takes one argument, a length, not {len(lengths)}.")
            return functions.smooth_noise(self.quantity(token, lengths[0]))
        if name == "distance" and self.open_kernels and name not in self.names:
            return functions.DISTANCE
        if name in self.names:
            if self.names[name] == "species" and self.next.text == "(":
                if "laplace" in self.calls and (delay := self.delay()) is not None:
                    return functions.delayed(sympy.Symbol(name), delay)
                self.refuse_arguments(token)
            return sympy.Symbol(name)
        if name in ("pi", "π"):
            return PI
        advice = advice_on(name, self.names, self.calls, is_called=self.next.text == "(")
        raise self.error(token, f'unknown name "{name}". {advice}')

    def delay(self) -> sympy.Expr | None:
        """Parse the bracket in u(t - tau) or u(x, t - tau), if that is what follows a species."""
        tokens = list(self.ahead)
        self.ahead.pop()
        while self.next.text in ("x", "y", "z") and self.ahead[-2].text == ",":
            del self.ahead[-2:]
        if self.next.text == "t" and self.ahead[-2].text in ("-", "+"):
            first = self.next
            time = self.quantity(first, self.sum())
            if not self.take(")"):
                raise self.unexpected('")" to close the delay')
            return TIME - time
        self.ahead = tokens
        return None

    def refuse_arguments(self, token: Token) -> None:
        """Refuse a species with arguments: u(1 - u) only lacks its *, but u(x - 1) means something else."""
        following = (ahead.text for ahead in reversed(self.ahead[:-1]))
        inside = list(itertools.takewhile(lambda text: text != ")", following))
        if inside and inside[0] in ("t", "x", "y", "z"):
            is_shifted = "+" in inside or "-" in inside
            message = f"write just {token.text}, without its arguments."
            if is_shifted and "t" in inside:
                message = f"a delay is written {token.text}(t - tau), and can stand in [equations] only."
            elif is_shifted:
                message = "a species cannot be read at one other place. For its neighbourhood, use average(…, kernel)."
            raise self.error(token, f'{message} If you mean a product, add "*" after {token.text}.')
