name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run

  image:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: docker build -f docker/Dockerfile -t cosserat-dolfinx .
      - name: Solve the spring in the image, with nothing left to compile
        shell: bash
        run: |
          docker run --rm --shm-size 1g cosserat-dolfinx mpirun -n 2 \
            cosserat run /opt/cosserat/tests/data/reference/spring.toml --output spring | tee log
          if grep Compiling log; then exit 1; fi
