"""A model's statements, and the model that they give once their inputs are known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qmodel.data.loading import matching_files
from qmodel.errors import ModelError
from qmodel.modeling import Constraint, Maximize, Minimize, Parameter, Variable
from qmodel.parser import syntax
from qmodel.parser.calls import FUNCTION_NAMES
from qmodel.parser.checking import check
from qmodel.parser.column_names import coefficient_names
from qmodel.parser.data_lines import bind_data, files_named
from qmodel.parser.declarations import declare_parameter, declare_variable
from qmodel.parser.evaluation import Evaluator
from qmodel.parser.source import Source, canonical_name, located, quoted, reporting, suggestion
from qmodel.parser.values import NAMED_VALUES, expression


@dataclass(frozen=True, eq=False)
class Model:
    objective: Minimize | Maximize
    constraints: tuple[Constraint, ...]
    variables: dict[str, Variable]
    parameters: dict[str, Parameter]
    columns: dict[str, Sequence[str]]  # by variable, the data's names for its rows
    files: tuple[Path, ...]  # the model's own file, and each that it or the caller names


@dataclass(frozen=True)
class Script:
    """A text that is in the language, with every name defined. No data has been read."""

    source: Source
    statements: tuple[syntax.Node, ...] = field(repr=False)

    @classmethod
    def parse(cls, source: Source) -> "Script":
        from qmodel.parser.reader import read_statements  # imports lark, which takes a while

        with reporting(source):
            statements = read_statements(source.text)
            check(statements, FUNCTION_NAMES, NAMED_VALUES)
        return cls(source, statements)

    @property
    def data_names(self) -> list[list[str]]:
        """The names on each `data` line."""
        return [[name.text for name in line.names] for line in self._data_lines]

    @property
    def parameter_names(self) -> list[str]:
        return [each.name for each in self.statements if isinstance(each, syntax.Param)]

    @property
    def _data_lines(self) -> list[syntax.Data]:
        return [each for each in self.statements if isinstance(each, syntax.Data)]

    def build(self, inputs: Mapping[str, Any]) -> Model:
        inputs = self._checked_inputs(inputs)
        evaluator, folder = Evaluator(), self.source.folder
        variables, parameters, constraints = {}, {}, []
        files = [self.source.path] if self.source.path else []
        for line in self.statements:
            with reporting(self.source), located(line.at):
                match line:
                    case syntax.Data():
                        evaluator.values |= bind_data(line, evaluator, inputs, folder)
                        files += files_named(line, inputs, folder)
                    case syntax.Param():
                        parameters[line.name] = declare_parameter(line, evaluator, inputs)
                        evaluator.values[line.name] = parameters[line.name]
                    case syntax.Var():
                        variables[line.name] = declare_variable(line, evaluator)
                        evaluator.values[line.name] = variables[line.name]
                    case syntax.LetValue():
                        evaluator.values[line.name] = evaluator.evaluate(line.body, {})
                    case syntax.LetFunction():
                        evaluator.functions[line.name] = line
                    case syntax.Objective():
                        body = expression(evaluator.evaluate(line.body, {}))
                        objective = Maximize(body) if line.maximize else Minimize(body)
                    case syntax.Comparison():
                        constraints += evaluator.constraints(line)
        files += [Path(match) for file in files for match in matching_files(str(file))]
        columns = coefficient_names(objective.expr)
        return Model(objective, tuple(constraints), variables, parameters, columns, tuple(files))

    def _checked_inputs(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        known = [*(name for line in self.data_names for name in line), *self.parameter_names]
        inputs = {canonical_name(name): value for name, value in inputs.items()}
        if unknown := sorted(inputs.keys() - known):
            advice = suggestion(unknown[0], known) or f" It has: {', '.join(known[:20]) or 'none'}."
            raise ModelError(f"The model has no data or param called {quoted(unknown[0])}.{advice}")
        return inputs
