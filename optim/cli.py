"""The `unreel` command: all subcommands of both packages."""

from dae_models.commands.app import COMMANDS
from dae_models.commands.shell import application
from optim.deploy import deploy
from optim.disperse import disperse
from optim.reorient import reorient


def main() -> None:
    description = (
        "Simulate deployable space structures, and shape their motion so that nothing is left ringing."
    )
    application(description, deploy, reorient, disperse, *COMMANDS)(prog_name="unreel")
