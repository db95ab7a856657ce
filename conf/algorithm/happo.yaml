name: happo
