from dae_models.commands.app import COMMANDS
from dae_models.commands.shell import application

if __name__ == "__main__":
    application("Simulate and inspect deployable and flexible space structures.", *COMMANDS)()
