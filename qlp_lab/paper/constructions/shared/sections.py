"""The parts that several constructions' sections have: tokens, functions and programs."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from qlp_lab.errors import suggest
from qlp_lab.paper.constructions.shared.fields import (
    Amount,
    ImportPath,
    KeyValueError,
    Section,
    Whole,
    check,
    folded,
    one_of,
)
from qlp_lab.paper.constructions.shared.interface import Construction, GameSection, amount
from qlp_lab.paper.programs.functions import NAMED_FUNCTIONS, Function
from qlp_lab.paper.programs.ram import NAMED_PROGRAMS, RAMProgram

Reading = Annotated[Literal["repaired", "printed"], BeforeValidator(folded)]


Limit = Annotated[Literal["limit"], BeforeValidator(folded)]
OPAQUE = (
    "adversaries that copy, compare and send back ciphertexts, nonces and signatures without "
    "opening them. An attack that looks inside one, such as period finding, is not covered"
)


def nonce_size(bits: int | str) -> str:
    return f"nonces of {amount(bits, 'bit') if isinstance(bits, int) else 'infinite width'}"


def token_size(token: Section) -> list[str]:
    """Describe a one-shot token for a report."""
    if isinstance(token, CosetToken):
        kind = f"coset tokens of {token.length} qubits and dimension {token.dimension}"
    elif isinstance(token, IdealToken):
        kind = f"ideal tokens with {amount(2**token.random_bits, 'signature')} for each message"
    else:
        return []
    return [kind, f"serial numbers of {amount(token.serial_bits, 'bit')}"]


class SubspaceToken(Section):
    name: Literal["subspace"] = "subspace"
    n: Whole = 2
    """Qubits in the token for one input bit; even."""

    @model_validator(mode="after")
    def _even(self) -> Self:
        if self.n % 2 or not 2 <= self.n <= 64:
            raise KeyValueError("n", self.n, "Use an even number from 2 to 64, such as 2, 4 or 6")
        return self


class CosetToken(Section):
    name: Literal["coset"] = "coset"
    serial_bits: Whole = Field(2, ge=1, le=6)
    """The width of the serial number of the token for one bit."""
    dimension: Whole = Field(2, ge=1, le=5)
    """A token is a superposition of 2^dimension vectors."""
    length: Whole = Field(3, ge=2, le=8)
    """Qubits in the token for one bit; more than the dimension."""
    hash_bits: Whole = Field(2, ge=1, le=256)
    """A longer message is hashed to this many bits, with a token for each."""

    @model_validator(mode="after")
    def _proper(self) -> Self:
        if self.length <= self.dimension:
            raise KeyValueError(
                "length", self.length, f"Use more than the dimension, {self.dimension}"
            )
        return self


class IdealToken(Section):
    name: Literal["ideal"] = "ideal"
    serial_bits: Whole = Field(2, ge=1, le=6)
    """The width of a serial number."""
    random_bits: Whole = Field(1, ge=0, le=8)
    """A message has 2^random_bits signatures."""
    tag_bits: Whole | None = Field(None, ge=1, le=64)
    """A guessed signature verifies with chance 2^-tag_bits. Default: 1 in osp, 24 elsewhere."""


class NoToken(Section):
    name: Literal["none"] = "none"


class Source(Section):
    """Where a function or program comes from: exactly one of ``table``, ``name`` and ``import``."""

    table: list[Any] | None = None
    """table[x][r] = y for a function; table[state][x][r] = [next state, y] for a program."""
    name: Annotated[str | None, BeforeValidator(folded)] = None
    """The name of a built-in function or program."""
    import_: ImportPath | None = Field(None, alias="import")
    """'module:function' or 'file.py:function', beside the config or in the working folder."""
    inputs: Whole | None = Field(None, ge=1)
    """With import: the number of inputs x. Default 2."""
    randomness: Whole | None = Field(None, ge=1)
    """With import: the number of values of r. Default 2."""

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    def in_words(self, noun: str) -> str:
        """Describe this function or program for a report."""
        if self.name:
            size = getattr(self, "size", None)
            return f"the {noun} '{self.name}'" + f" of size {size}" * bool(size)
        return f"a {noun} from {'a Python file' if self.import_ else 'a table in the config'}"

    def check_source(self, built_in: Collection[str], with_import: Collection[str]) -> None:
        given = [key for key in ("table", "name", "import_") if getattr(self, key) is not None]
        if len(given) != 1:
            found = " and ".join(key.rstrip("_") for key in given) or "none"
            raise ValueError(f"Give exactly one of table, name and import; found {found}")
        if self.name is not None and self.name not in built_in:
            raise KeyValueError("name", self.name, suggest(self.name, built_in))
        for key in ("inputs", "randomness", *with_import):
            if getattr(self, key) is not None and self.import_ is None:
                fix = "It goes only with import; remove it"
                if key == "randomness":
                    fix += ". In a table, the innermost lists have one entry for each value of r"
                raise KeyValueError(key, getattr(self, key), fix)


class FunctionSource(Source):
    @model_validator(mode="after")
    def _valid(self) -> Self:
        self.check_source(NAMED_FUNCTIONS, ())
        if (table := self.table) is not None:
            check("table", lambda: Function.from_table(table))
        return self


class ProgramSource(Source):
    size: Whole | None = Field(None, ge=1)
    """With name: the counter's modulus, the coin's sides, or the ring's length."""
    initial_state: Any = None
    """With import: the first state. Default 0."""

    @model_validator(mode="after")
    def _valid(self) -> Self:
        self.check_source(NAMED_PROGRAMS, ["initial_state"])
        if self.size is not None and self.name is None:
            raise KeyValueError("size", self.size, "It goes only with name; remove it")
        if (table := self.table) is not None:
            check("table", lambda: RAMProgram.from_table(table))
        return self


class NoPolicy(Section):
    name: Literal["none"] = "none"


class KTime(Section):
    name: Literal["k_time"] = "k_time"
    k: Whole = Field(1, ge=0)
    """How many queries are answered."""


class BudgetPolicy(Section):
    name: Literal["budget"] = "budget"
    budget: Amount = 1
    """A query that would take the total cost past this is refused."""
    cost: Amount | list[Amount] = 1
    """The cost of every query, or of each input."""


if TYPE_CHECKING:
    OneShotToken = CosetToken | IdealToken
    OptionalToken = NoToken | CosetToken | IdealToken
    OneTimeToken = SubspaceToken
    Policy = NoPolicy | KTime | BudgetPolicy
else:
    OneShotToken = one_of(CosetToken, IdealToken)
    OptionalToken = one_of(NoToken, CosetToken, IdealToken)
    OneTimeToken = one_of(SubspaceToken)
    Policy = one_of(NoPolicy, KTime, BudgetPolicy)


class WithProgram(Construction):
    program: ProgramSource = ProgramSource.model_validate("hidden_coin")
    policy: Policy = NoPolicy()

    def sizes(self, game: GameSection) -> list[str]:
        depth, policy = getattr(self, "depth", None), self.policy.name
        return [
            self.program.in_words("program") + f" under the policy {policy}" * (policy != "none"),
            *[f"room for {amount(depth, 'program step')}"] * bool(depth),
        ]
