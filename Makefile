# `make test` needs only Node.js 20.19 or later and npm. CONTRIBUTING.md says what the other targets need.

export AWS_EC2_METADATA_DISABLED := true
VITEST := node_modules/.bin/vitest run

# The longest come first, so that they end together. Terraform, which has no brokers to starve, runs while Kubernetes is
# being set up.
E2E := $(addprefix e2e-,kubernetes terraform chaos kafka clients jetstream package cli console s3 monitoring failover outbox docs workflows)
NIGHTLY := $(addprefix nightly-,simulate chaos mutants spark kafka)

.PHONY: build generate run check test e2e $(E2E) nightly $(NIGHTLY) simulate chaos mutants bench bench-testing clean

# Suites wait much of the time, so two run at once, and the output of each is shown when it ends. On two cores a third
# starves the brokers, which then hold elections, and makes the whole slower.
JOBS ?= 2
ifneq ($(filter e2e,$(MAKECMDGOALS)),)
MAKEFLAGS += --jobs=$(JOBS) --output-sync=target --keep-going
endif

build: generate
	npm run --silent build

# `build` and `check` would otherwise both write these files, and may run at the same time.
generate: node_modules
	npm run --silent generate

run: build
	node dist/cli/main.js dev $(ARGS)

check: generate
	npm run --silent check:format
	npm run --silent check:lint
	npm run --silent check:types

test: build check
	$(VITEST) --project unit --project simulation
	$(VITEST) --project process

e2e: $(E2E)

# The command line and the examples; brokers that are killed, restarted, upgraded, added and removed; the package,
# installed from its tarball and from git, and the Compose file.
e2e-cli e2e-failover e2e-package: build
	$(VITEST) --project $(@:e2e-%=%)

# Each of these scripts says what it tests, and installs what it needs.
e2e-kubernetes e2e-terraform e2e-kafka e2e-clients e2e-jetstream e2e-console e2e-s3 e2e-monitoring e2e-outbox e2e-docs e2e-workflows: build
	e2e/$(@:e2e-%=%)/run.sh

# One scripted scenario for each kind of failure, against real processes, and a short `chaos`.
e2e-chaos: build
	node e2e/chaos/mutants.js --check
	MINUTES=0.4 e2e/chaos/run.sh

# The runs that are too long for every change.
NIGHTLY_SEEDS ?= 10000
nightly: $(NIGHTLY)

nightly-simulate:
	$(MAKE) simulate SEEDS=$(NIGHTLY_SEEDS)

nightly-chaos:
	$(MAKE) chaos MINUTES=30

nightly-mutants: mutants

# Spark reads the Parquet export.
nightly-spark: build
	E2E_PARQUET_READER=spark e2e/s3/run.sh export

# Spark Structured Streaming reads a station, and MirrorMaker copies from a real Kafka.
nightly-kafka: build
	e2e/kafka/nightly/run.sh

# Only the random simulations: `make simulate SEEDS=1000`, or `make simulate SEED=42` to replay one.
simulate: generate
	$(VITEST) --project simulation random

# Real brokers under seeded faults: `make chaos MINUTES=30`, or `make chaos SEED=42` for the same faults again.
chaos: build
	e2e/chaos/run.sh random

# Breaks the rules that safety rests on, in a copy of dist/, and expects the simulators and the harness to notice.
mutants: build
	node e2e/chaos/mutants.js $(ARGS)

# Railhead beside NATS JetStream and Apache Kafka: `make bench ARGS=--help`. Needs Linux, Go and a JDK. Without ARGS it
# measures every row, and draws the chart of docs/performance.md.
bench: build
	e2e/rig/tools.sh nats-server nats versitygw kafka-bench
	node dist/bench/main.js $(or $(ARGS),--chart docs/images/performance.svg)

# How long railhead/testing takes to start and to stop.
bench-testing: build
	node dist/bench/test-broker.js

clean:
	rm -rf dist proto/generated broker/schema/protobuf/generated

node_modules: package.json package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund
	touch node_modules
