"""Help pages that look the same under every version of Typer."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


class _PlainHelp:
    """Newer versions show Python's types, such as `<bool>`, and put braces around an argument's name."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for each in parameters:
            if each.param_type_name == "argument" or each.is_flag:
                each.display_type_rich = lambda ctx: None
        return parameters


class CommandGroup(_PlainHelp, TyperGroup):
    pass


class Command(_PlainHelp, TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (each for each in self.params if each.param_type_name == "argument")
        return ["[OPTIONS]", *(each.metavar or str(each.name).upper() for each in arguments)]
