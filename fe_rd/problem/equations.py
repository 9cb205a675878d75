"""A model's equations as a sum of terms, which solver and analysis both read:

    ∂u_i/∂t = Σ terms_i(u, x, t),    with Dirichlet values on some parts of the boundary.

A constraint has 0 in the place of ∂u_i/∂t. The terms may also hold the symbols of auxiliary fields.
Everything else that they need, such as the reactions or the diffusion matrix, is a sum of the terms' own answers.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ..errors import InputError
from ..expressions.calculus import gradient
from ..expressions.names import EQUILIBRIUM_SUFFIX, POSITION, TIME
from ..expressions.numeric import evaluate, evaluate_all
from ..expressions.substitution import substituted
from .coefficients.varying import GEOGRAPHIC, CoefficientField, is_mapped
from .compartments import Compartments
from .extensions import Extension
from .motion import Motion
from .operators import has_operators
from .terms.auxiliary import Auxiliary
from .terms.boundary import DirichletValue
from .terms.convolution import Convolution
from .terms.edge_term import EdgeTerm
from .terms.kernels import Kernel
from .terms.reaction import Reaction
from .terms.term import Axes, Species, Term
from .terms.white_noise import WhiteNoise

Matrix = list[list[sympy.Expr]]
# By whether a term is stiff, the symbol that is 1 if such terms are wanted, and else 0.
SWITCHES = {False: sympy.Symbol("with other terms"), True: sympy.Symbol("with stiff terms")}
VARIABLES = {"x": "coordinate", "y": "coordinate", "z": "coordinate", "t": "variable"}


@dataclass(frozen=True, eq=False)
class Equations:
    """The right sides of all species, with the values of their parameters."""

    species: Species
    terms: tuple[Term, ...]
    # The symbol that stands for each mean in the reactions, with its integrand.
    means: Mapping[sympy.Symbol, sympy.Expr]
    # The length of the vectors, if any is written.
    dimension: int | None
    # Constant parameters stay symbols, so that compiled code does not depend on their values.
    constants: Mapping[sympy.Symbol, Any]
    # The other parameters are written out in the terms.
    definitions: Mapping[sympy.Symbol, sympy.Expr]
    # The constants that follow from others, in the order in which they can be worked out.
    derived: Mapping[sympy.Symbol, sympy.Expr]
    # The parameters whose values come from the domain.
    fields: tuple[CoefficientField, ...]
    dirichlet: tuple[DirichletValue, ...] = ()
    # The indices of the species that have no time derivative.
    constrained: tuple[int, ...] = ()
    auxiliaries: tuple[Auxiliary, ...] = ()
    noises: tuple[WhiteNoise, ...] = ()
    # In `expanded` equations, the auxiliary fields that have become the last species.
    absorbed: tuple[Auxiliary, ...] = ()
    # The means that were typed as integrals, and so stand beside the domain's measure.
    integrals: frozenset[sympy.Symbol] = frozenset()
    compartments: Compartments | None = None
    motion: Motion | None = None
    # Once they are rewritten for the amounts on a moving domain: the J of each species, and then that of the domain.
    dilations: tuple[sympy.Expr, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(symbol.name for symbol in self.species)

    @property
    def is_classical(self) -> bool:
        """Whether it has no constraint and no auxiliary field, so that waves obey  J - k²D - ikW."""
        return not (self.constrained or self.auxiliaries)

    @property
    def is_second_order(self) -> bool:
        """Whether the diffusion matrix alone decides what the shortest waves do."""
        return not (self.constrained or self.absorbed) and all(each.order < 2 for each in self.auxiliaries)

    @property
    def has_delays(self) -> bool:
        return any(each.lag for each in self.auxiliaries)

    @property
    def convolutions(self) -> list[Convolution]:
        return [convolution for each in self.auxiliaries if (convolution := each.on_lattice())]

    @property
    def kernels(self) -> list[Kernel]:
        return [each.kernel for each in self.convolutions]

    @property
    def has_white_noise(self) -> bool:
        """Whether some noise is white in space, so that the solution is rough on every mesh."""
        return any(not each.length_at(self.constants) for each in self.noises)

    def refuse_extensions(self, what: str, but: Iterable[str] = ()) -> None:
        """Refuse by name whatever it has of the `extensions`, for an analysis that does not cover them."""
        if names := [name for name in self.extensions if name not in but]:
            raise InputError(f"{what} cannot take {names[0]}, which this model has. See docs/limits.md.")

    @property
    def extensions(self) -> list[str]:
        """Name what it has beyond local equations of second order. Each name is an `Extension`."""
        has: dict[str, object] = {Extension.CONSTRAINT: self.constrained}
        has |= {each.name: True for each in self.auxiliaries}
        has |= {Extension.NOISE: self.noises, Extension.COMPARTMENTS: self.compartments}
        if self.motion:
            has[Extension(self.motion.key)] = True
        return [name for name, is_there in has.items() if is_there]

    @functools.cached_property
    def mass(self) -> np.ndarray:
        """The factor of each species' time derivative."""
        return 1.0 - np.isin(np.arange(len(self.species)), self.constrained)

    @functools.cached_property
    def expanded(self) -> "Equations":
        """The same with a species for each auxiliary field. Only an inner expression has terms, as a constraint."""
        if not self.auxiliaries:
            return self
        rows = {i: each.residual_terms(i) for i, each in enumerate(self.auxiliaries, start=len(self.species))}
        return replace(
            self,
            species=(*self.species, *(each.symbol for each in self.auxiliaries)),
            terms=(*self.terms, *itertools.chain(*rows.values())),
            constrained=(*self.constrained, *(i for i, terms in rows.items() if terms)),
            auxiliaries=(),
            absorbed=self.auxiliaries,
        )

    @functools.cached_property
    def uniform_auxiliaries(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The value of each auxiliary field in a uniform state, in terms of the species."""
        values: dict[sympy.Symbol, sympy.Expr] = {}
        for each in self.auxiliaries:
            values[each.symbol] = each.uniform.xreplace(self.means).xreplace(values)
        return values

    def reached_from(self, expressions: Iterable[sympy.Expr]) -> set[sympy.Symbol]:
        """Return the symbols that expressions hold, themselves or through means and auxiliary fields."""
        reached = set().union(*(each.free_symbols for each in expressions))
        reached = reached.union(*(each.free_symbols for symbol, each in self.means.items() if symbol in reached))
        for each in reversed(self.auxiliaries):
            if each.symbol in reached:
                reached = reached.union(*(part.free_symbols for part in each.parts))
        return reached

    def used_in(self, equation: int) -> set[sympy.Symbol]:
        """Return the symbols that an equation's right side reaches."""
        pieces = (each for term in self.terms_of(equation) for each in term.on_edges() or (term,))
        return self.reached_from(part for each in pieces for part in each.parts)

    @functools.cached_property
    def has_higher_derivative(self) -> np.ndarray:
        """Marks the species whose equation holds a third or higher derivative, typed whole or with a constraint."""
        higher = {each.symbol for each in self.auxiliaries if each.order == 2}
        marks = np.zeros(len(self.species), dtype=bool)
        for index, u in enumerate(self.species if higher or self.constrained else ()):
            pieces = (
                each
                for row in self.constrained
                if row != index
                for term in self.terms_of(row)
                for each in term.on_edges()
            )
            named = {
                self.species[each.equation] for each in pieces if each.takes_two_derivatives and each.potential.has(u)
            }
            marks[index] = not self.used_in(index).isdisjoint(higher | named)
        return marks

    def terms_of(self, equation: int) -> list[Term]:
        return [term for term in self.terms if term.equation == equation]

    @functools.cached_property
    def edge_terms(self) -> tuple[EdgeTerm, ...]:
        """All transport but constant diffusion."""
        return tuple(term for term in self.terms if isinstance(term, EdgeTerm))

    @functools.cached_property
    def local_reaction(self) -> tuple[sympy.Expr, ...]:
        """Each species' reaction, with a symbol for each mean."""
        reactions = [sympy.S.Zero] * len(self.species)
        for term in self.terms:
            if term.pointwise is not None:
                reactions[term.equation] += term.pointwise
        return tuple(reactions)

    @functools.cached_property
    def switched_reaction(self) -> tuple[sympy.Expr, ...]:
        """The reactions or, if some pointwise terms are stiff, each term times its kind's symbol in `SWITCHES`."""
        pointwise = [(term, term.pointwise) for term in self.terms if term.pointwise is not None]
        if not any(term.is_stiff for term, _ in pointwise):
            return self.local_reaction
        return tuple(
            sympy.Add(*(SWITCHES[term.is_stiff] * each for term, each in pointwise if term.equation == index))
            for index in range(len(self.species))
        )

    @functools.cached_property
    def reaction(self) -> tuple[sympy.Expr, ...]:
        """Each species' reaction in a uniform state, where a mean is its integrand."""
        reactions = tuple(reaction.xreplace(self.means) for reaction in self.local_reaction)
        return tuple(each.xreplace(self.uniform_auxiliaries) for each in reactions) if self.auxiliaries else reactions

    @property
    def jacobian(self) -> Matrix:
        """The Jacobian of the reactions in a uniform state."""
        return [gradient(reaction, self.species) for reaction in self.reaction]

    @property
    def wave_jacobian(self) -> Matrix:
        """The Jacobian that a wave feels, since it changes no mean."""
        rows = _fourier_symbol(self.terms, self.species)[None]
        return [[entry.xreplace(self.means) for entry in row] for row in rows]

    @property
    def transport(self) -> Mapping[Axes, Matrix]:
        """Diffusion and advection, linearised about a uniform state. `FourierSymbol` explains the matrices."""
        matrices = _fourier_symbol(self.terms, self.species)
        return {axes: matrix for axes, matrix in matrices.items() if axes is not None}

    @property
    def terms_without_symbol(self) -> list[Term]:
        """The terms that `transport` and `wave_jacobian` leave out."""
        return [term for term in self.terms if term.fourier_symbol(self.species) is None]

    @functools.cached_property
    def diffusion(self) -> Matrix:
        """The matrix of the diffusion that is the same everywhere."""
        matrix = [dict.fromkeys(self.species, sympy.S.Zero) for _ in self.species]
        for term in self.terms:
            for u, coefficient in term.constant_diffusion().items():
                if u in self.species:
                    matrix[term.equation][u] += coefficient
        return [list(row.values()) for row in matrix]

    @functools.cached_property
    def diffusion_varies(self) -> bool:
        """Whether that matrix depends on time."""
        return any(entry.has(TIME) for row in self.diffusion for entry in row)

    def diffusion_at(self, time: Any) -> np.ndarray:
        return evaluate_all(self.diffusion, {**self.constants, TIME: time})

    @property
    def leaking_species(self) -> set[int]:
        """The species whose total can change other than by reactions."""
        leaks = [term for term in self.terms if not term.is_conservative and term.pointwise is None]
        absorbed = range(len(self.species) - len(self.absorbed), len(self.species))
        crossing = {term.equation for term in leaks} | {value.equation for value in self.dirichlet}
        return crossing | {*self.constrained, *absorbed}

    @property
    def directions(self) -> int:
        """The number of axes along which the model differs; 0 if it is the same in all directions."""
        axes = list(itertools.chain(*self.expanded.transport, *(term.axes for term in self.expanded.edge_terms)))
        return max(max(axes) + 1, self.dimension or 0) if axes else 0

    @property
    def entries(self) -> tuple[sympy.Expr, ...]:
        """Every expression that the equations and their conditions hold."""
        parts = [part for term in self.terms for part in term.parts]
        parts += [part for each in self.auxiliaries for part in each.parts]
        parts += [part for noise in self.noises for part in (noise.strength, noise.length)]
        parts += [each.expression for each in self.compartments.crossings] if self.compartments else []
        return (*parts, *self.means.values(), *(value.expression for value in self.dirichlet))

    @functools.cached_property
    def symbols(self) -> set[sympy.Symbol]:
        return set().union(*(entry.free_symbols for entry in self.entries))

    @property
    def depends_on_time(self) -> bool:
        return TIME in self.symbols or self.motion is not None

    @functools.cached_property
    def place(self) -> tuple[sympy.Symbol, ...]:
        """The symbols that vary from node to node: the coordinates and the coefficient fields."""
        return (*POSITION, *(field.symbol for field in (*GEOGRAPHIC.values(), *self.fields)))

    @property
    def flows(self) -> dict[sympy.Expr, CoefficientField]:
        """The potential flows that the equations use, by their potentials."""
        flows = (field for field in self.fields if field.kind == "flow")
        return {field.expression: field for field in flows if field.symbol in self.symbols}

    @functools.cached_property
    def landscapes(self) -> dict[sympy.Expr, tuple[sympy.Symbol, ...]]:
        """The tables and fields whose gradients are followed, each with the symbols of its slopes along the axes."""
        potentials = (potential for term in self.edge_terms for potential, _ in term.gradients_followed())
        parts = (part for each in potentials if each not in self.flows for part in sympy.preorder_traversal(each))
        found = dict.fromkeys(part for part in parts if is_mapped(part))
        return {part: tuple(sympy.Symbol(f"slope {k} {x}") for x in POSITION) for k, part in enumerate(found)}

    @property
    def vocabulary(self) -> dict[str, str]:
        """The names that an expression about this model may use, with their kinds."""
        parameters = {symbol.name: "parameter" for symbol in (*self.constants, *self.definitions)}
        return dict.fromkeys(self.names, "species") | parameters | VARIABLES

    @property
    def equilibrium_symbols(self) -> tuple[sympy.Symbol, ...]:
        """The symbol u_eq of each species u."""
        return tuple(sympy.Symbol(name + EQUILIBRIUM_SUFFIX) for name in self.names)

    @property
    def run_vocabulary(self) -> dict[str, str]:
        """The vocabulary with the equilibrium, which a run's starts, boundary conditions and integrals may use."""
        return self.vocabulary | {symbol.name: "name" for symbol in self.equilibrium_symbols}

    def with_terms(self, *terms: Term) -> "Equations":
        """Add terms to the right sides."""
        return replace(self, terms=(*self.terms, *terms))

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> "Equations":
        """Change each expression of the terms, the means, the Dirichlet values and the inner expressions."""
        return replace(
            self,
            terms=tuple(term.mapped(change) for term in self.terms),
            means={symbol: change(integrand) for symbol, integrand in self.means.items()},
            dirichlet=tuple(replace(each, expression=change(each.expression)) for each in self.dirichlet),
            auxiliaries=tuple(each.mapped(change) for each in self.auxiliaries),
            compartments=self.compartments and self.compartments.mapped(change),
        )

    def with_reactions(self, reactions: Sequence[sympy.Expr]) -> "Equations":
        """Replace each species' reaction."""
        others = (term for term in self.terms if term.pointwise is None)
        return replace(self, terms=(*others, *(Reaction(each, equation=i) for i, each in enumerate(reactions))))

    def with_constants(self, changes: Mapping[str, Any]) -> "Equations":
        """Change constant parameters, and those that follow from them. Arrays give many models at once."""
        constants = {**self.constants, **{sympy.Symbol(name): value for name, value in changes.items()}}
        for symbol, expression in self.derived.items():
            if symbol.name not in changes:
                constants[symbol] = evaluate(expression, constants)
        return replace(self, constants=constants)

    def with_equilibrium(self, equilibrium: np.ndarray | None) -> "Equations":
        """Give each u_eq its value, if there is one."""
        if equilibrium is None:
            return self
        values = dict(zip(self.equilibrium_symbols, equilibrium, strict=True))
        return replace(self, constants={**self.constants, **values})

    def written_out(self, expression: sympy.Expr, with_operators: bool = False) -> sympy.Expr:
        """Replace the parameters that vary by their meanings, in an expression from outside the equations."""
        for symbol in sorted(expression.free_symbols & self.definitions.keys(), key=str):
            if not with_operators and has_operators(self.definitions[symbol]):
                raise InputError(f"{symbol} holds a vector or an operator, so can stand in [equations] only.")
        return substituted(expression, self.definitions)

    def values(self, state: np.ndarray, point: Iterable[Any], time: Any = 0.0) -> dict[sympy.Symbol, Any]:
        """Return the values with which expressions are evaluated. The species run along the last axis of `state`.

        Auxiliary fields get the values that they would have if the state were uniform and steady.
        """
        values = {
            **self.constants,
            **{u: state[..., i][()] for i, u in enumerate(self.species)},
            **dict(itertools.zip_longest(self.place, point, fillvalue=0.0)),
            TIME: time,
        }
        return values | {symbol: evaluate(each, values) for symbol, each in self.uniform_auxiliaries.items()}


@functools.lru_cache(maxsize=64)
def _fourier_symbol(terms: tuple[Term, ...], species: Species) -> dict[Axes | None, Matrix]:
    """Add up the terms' symbols."""

    def zeros() -> Matrix:
        return [[sympy.S.Zero] * len(species) for _ in species]

    matrices: dict[Axes | None, Matrix] = {None: zeros(), (): zeros()}
    for term in terms:
        for axes, row in (term.fourier_symbol(species) or {}).items():
            matrix = matrices.setdefault(axes, zeros())
            matrix[term.equation] = [old + new for old, new in zip(matrix[term.equation], row, strict=True)]
    return matrices


def check_dimension(pde: Equations, dimension: int) -> None:
    """Refuse vectors of another length than the domain's coordinates, which are three on a curved surface."""
    if pde.dimension not in (None, dimension) or pde.directions > dimension:
        axes = ", ".join("xyz"[:dimension])
        raise InputError(
            f"[equations]: on this domain, vectors and matrices have one entry for each of {axes}, "
            "and derivatives are along those."
        )
