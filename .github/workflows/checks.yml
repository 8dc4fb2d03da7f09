name: checks
on: [push, pull_request]
permissions:
  contents: read
jobs:
  everything:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: .ci/run
  versions:
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest]
        python: ["3.10", "3.11", "3.12", "3.13", "3.14", "3.14t", "3.15"]
        numpy: [numpy]
        include:
          - { os: ubuntu-latest, python: "3.10", numpy: numpy==1.26.1 } # the lowest that pyproject.toml allows
          - { os: ubuntu-24.04-arm, python: "3.14", numpy: numpy }
          - { os: macos-latest, python: "3.14", numpy: numpy }
          - { os: windows-latest, python: "3.14", numpy: numpy }
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: pip install ".[test]" "${{ matrix.numpy }}"
      - run: pytest
