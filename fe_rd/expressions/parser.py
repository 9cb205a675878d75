"""Text → SymPy, by recursive descent. From loosest to tightest:

or;  and;  not;  < <= > >= == !=;  + -;  * /;  unary -;  ^ (to the right);  calls and brackets
"""

import itertools
import math
from collections.abc import Callable, Mapping

import sympy

from ..errors import InputError, closest
from . import functions
from .functions import CONDITIONS, FUNCTIONS, OPERATORS
from .limits import checked
from .names import EQUILIBRIUM_SUFFIX, PI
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
_OUTSIDE = (
    "{} is outside the equations that fe_rd solves: local ones of second order, with mean(…) for global coupling."
)
_NOT_LOCAL = {
    **dict.fromkeys(("delay", "delayed", "lag"), "a delay"),
    **dict.fromkeys(("conv", "convolve", "convolution"), "a convolution"),
    **dict.fromkeys(("int", "integral", "integrate"), "an integral with a kernel, such as a convolution,"),
    **dict.fromkeys(("biharmonic", "bilaplace", "bilaplacian"), "a fourth derivative"),
}


def parse(text: str, names: Mapping[str, str], *, operators: bool = False, is_condition: bool = False) -> sympy.Expr:
    """The expression in `text`. `names` maps each name that it may use to its kind, such as "parameter"."""
    try:
        return checked(_Parser(text, names, FUNCTIONS | OPERATORS if operators else FUNCTIONS).whole(is_condition))
    except RecursionError:
        raise InputError("the expression is nested too deeply. Name its parts as parameters.") from None


def _in_pairs(join: Callable, values: list[sympy.Expr]) -> sympy.Expr:
    """As a balanced tree, so that a long list is not a deep one."""
    half = len(values) // 2
    return join(_in_pairs(join, values[:half]), _in_pairs(join, values[half:])) if half else values[0]


class _Parser:
    def __init__(self, text: str, names: Mapping[str, str], calls: Mapping[str, tuple[int | None, Callable]]) -> None:
        self.text = text
        self.names = names
        self.calls = calls
        self.ahead = tokenise(text)[::-1]

    @property
    def next(self) -> Token:
        return self.ahead[-1]

    def take(self, *signs: str) -> Token | None:
        return self.ahead.pop() if self.next.kind == "sign" and self.next.text in signs else None

    def error(self, token: Token, message: str) -> InputError:
        return error_at(self.text, token.column, message)

    def unexpected(self, expected: str) -> InputError:
        found = "the text ends" if self.next.kind == "end" else f'found "{self.next.text}"'
        return self.error(self.next, f"syntax error: expected {expected}, but {found}.")

    def whole(self, is_condition: bool) -> sympy.Expr:
        value = (self.condition if is_condition else self.quantity)(self.next, self.disjunction())
        if self.next.text == "," and self.ahead[-2].kind == "number":
            raise self.error(self.next, "syntax error: write numbers with a decimal point, and without commas.")
        if self.next.kind != "end":
            raise self.unexpected("an operator or the end")
        return value

    def quantity(self, token: Token, value: sympy.Expr) -> sympy.Expr:
        if isinstance(value, CONDITIONS):
            raise self.error(token, "a condition is not a number. Write where(condition, 1, 0).")
        return value

    def condition(self, token: Token, value: sympy.Expr) -> sympy.Expr:
        if not isinstance(value, CONDITIONS):
            raise self.error(token, "expected a condition, such as x < 1.")
        return value

    def disjunction(self) -> sympy.Expr:
        return self.joined("or", functions.either, lambda: self.joined("and", functions.both, self.negation))

    def joined(self, word: str, join: Callable, operand: Callable[[], sympy.Expr]) -> sympy.Expr:
        values = [operand()]
        while token := self.take(word):
            values[-1:] = self.condition(token, values[-1]), self.condition(token, operand())
        return _in_pairs(join, values)

    def negation(self) -> sympy.Expr:
        if token := self.take("not"):
            return functions.negation(self.condition(token, self.negation()))
        left, links = self.sum(), []
        while token := self.take(*_COMPARISONS):
            right = self.quantity(token, self.sum())
            links.append(_COMPARISONS[token.text](self.quantity(token, left), right))
            left = right
        return _in_pairs(functions.both, links) if links else left

    def sum(self) -> sympy.Expr:
        terms = [self.product()]
        while token := self.take("+", "-"):
            self.quantity(token, terms[0])
            term = self.quantity(token, self.product())
            terms.append(term if token.text == "+" else -term)
        return sympy.Add(*terms)

    def product(self) -> sympy.Expr:
        value = self.signed()
        while token := self.take("*", "/"):
            is_dotted = self.text[token.column] in "·⋅∙•" and self.next.text == "∇"
            left, right = self.quantity(token, value), self.quantity(token, self.signed())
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
        token = self.next
        before, after = self.text[: token.column].rstrip(), self.text[token.column :]
        mended = " ".join(f"{'…' * (len(before) > 30)}{before[-30:]}*{after[:30]}{'…' * (len(after) > 30)}".split())
        return self.error(token, f'syntax error: an operator is missing. Add "*" before "{token.text}", as in {mended}')

    def signed(self) -> sympy.Expr:
        if token := self.take("+", "-"):
            value = self.quantity(token, self.signed())
            return value if token.text == "+" else -value
        base = self.atom()
        if token := self.take("^"):
            return self.built(token, functions.power, self.quantity(token, base), self.quantity(token, self.signed()))
        return base

    def built(self, token: Token, build: Callable, *arguments: sympy.Expr) -> sympy.Expr:
        try:
            return build(*arguments)
        except (ValueError, OverflowError):
            raise self.error(token, "this is not a finite real number.") from None

    def atom(self) -> sympy.Expr:
        token = self.next
        if (name := self.prefix()) is not None:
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
        """The function that a sign such as Δ, ∇², ∇· or √ stands for. A name of the user's, such as ΔT, goes first."""
        token = self.next
        if token.kind == "name" and token.text[0] == "Δ" and token.text not in self.names:
            rest = token.text[1:]
            if rest and self.names.get(rest) != "species" and rest[0] != "Δ":
                return None
            self.ahead[-1:] = [Token("name", rest, token.column + 1)] * bool(rest)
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
        if name not in self.calls:
            raise self.error(token, "a derivative can stand in [equations] only.")
        if self.next.text == "^":
            raise self.error(token, _OUTSIDE.format("a power of a derivative, other than ∇²,"))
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
        """Other than a gradient, as in ∇K·∇u."""
        if self.next.text == "*":
            return self.ahead[-2].text != "∇"
        return self.next.kind in ("name", "number") or self.next.text == "("

    def listed(self, closing: str) -> list[sympy.Expr]:
        items = [self.disjunction()]
        while self.take(","):
            items.append(self.disjunction())
        if not self.take(closing):
            raise self.unexpected(f'"," or "{closing}"')
        return items

    def call(self, token: Token) -> sympy.Expr:
        if not self.take("("):
            raise self.unexpected(f'"(" after the function {token.text}')
        arity, build = self.calls[token.text]
        arguments = self.listed(")")
        if len(arguments) != (arity or max(2, len(arguments))):
            wanted = {None: "two or more arguments", 1: "one argument"}.get(arity, f"{arity} arguments")
            raise self.error(token, f"{token.text} takes {wanted}, not {len(arguments)}.")
        for place, argument in enumerate(arguments):
            (self.condition if token.text == "where" and place == 0 else self.quantity)(token, argument)
        return self.built(token, build, *arguments) if arity else _in_pairs(build, arguments)

    def symbol(self, token: Token) -> sympy.Expr:
        name = token.text
        if name in self.names:
            if self.names[name] == "species" and self.next.text == "(":
                self.refuse_arguments(token)
            return sympy.Symbol(name)
        if name in ("pi", "π"):
            return PI
        raise self.error(token, f'unknown name "{name}". {self.advice(name)}')

    def refuse_arguments(self, token: Token) -> None:
        """u(1 - u) only lacks its *, but u(t - 1) means something else."""
        inside = list(itertools.takewhile(lambda ahead: ahead.text != ")", reversed(self.ahead[:-1])))
        if inside and inside[0].text in ("t", "x", "y", "z"):
            texts, name = [each.text for each in inside], token.text
            is_shifted = "+" in texts or "-" in texts
            what = "a delay" if "t" in texts else "a species at another place"
            message = _OUTSIDE.format(what) if is_shifted else f"write just {name}, without its arguments."
            raise self.error(token, f'{message} If you mean a product, add "*" after {name}.')

    def factors(self, word: str, is_called: bool) -> list[str] | None:
        """The fewest known names that the word runs together."""
        known = {*self.names, "π", *(f"Δ{name}" for name, kind in self.names.items() if kind == "species")}
        tails: dict[int, list[str]] = {len(word): []}
        for start in reversed(range(len(word) if len(word) < 60 else 0)):
            if is_called and word[start:] in (*self.calls, "Δ"):
                tails[start] = [word[start:]]
            elif ways := [[word[start:end], *rest] for end, rest in tails.items() if word[start:end] in known]:
                tails[start] = min(ways, key=len)
        return tails.get(0)

    def advice(self, name: str) -> str:
        if self.next.text == "(" and name.lower() in _NOT_LOCAL:
            return f"Note that {_OUTSIDE.format(_NOT_LOCAL[name.lower()])}"
        if name in OPERATORS:
            return "It can stand in [equations] only."
        if name == "noise":
            return "It can stand in [initial] only."
        if self.names.get(name.removesuffix(EQUILIBRIUM_SUFFIX)) == "species":
            return "It can stand in [initial], boundary conditions and integrals only."
        if name[0] == "Δ" and name[1:] in self.names:
            return f"Define it, or for the Laplacian write laplace({name[1:]})."
        is_called = self.next.text == "("
        if factors := self.factors(name, is_called):
            match = closest(name, self.calls if is_called else self.names) if len(factors) > 2 else None
            return f"Did you mean {'*'.join(factors)}" + (f', or "{match}"?' if match else "?")
        kinds = dict.fromkeys(self.calls, "function") if is_called else self.names
        if match := closest(name, kinds):
            return f'Did you mean the {kinds[match]} "{match}"?'
        if is_called:
            return f"The functions are: {', '.join(sorted(self.calls))}."
        if name == "e":
            return "For a power of e, write exp(…)."
        if not self.names:
            return "Only numbers can stand here."
        return f"Define it in [parameters], or use one of: {', '.join(self.names)}."
