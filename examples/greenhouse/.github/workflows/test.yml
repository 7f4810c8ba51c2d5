name: Test on an emulated network

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # Set the repository variable REACHBACK to the wheel's path, or to git+URL@TAG.
      - run: pip install pytest "${REACHBACK:?set the repository variable REACHBACK}"
        env:
          REACHBACK: ${{ vars.REACHBACK }}
      - run: pytest --junit-xml=results/pytest.xml --reachback-failures=results
      - run: reachback check scenarios/*.toml --junit results/scenarios.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: results
          path: results
