# What CI lints, with the same tools: `make lint` installs them into .venv.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and the import rules
        entry: make lint
        language: system
        pass_filenames: false
        files: \.(py|toml)$
