#!/usr/bin/env bash
# Tests Kafka's clients, tools and frameworks against real brokers, after installing them. Build first.
# Arguments go to vitest. Needs Python 3, Go, a JDK of version 17 or 21, Maven and PostgreSQL; on Debian it installs
# the last four.
set -euo pipefail
cd "$(dirname "$0")/../.."
. e2e/rig/packages.sh

need_go
need_postgres
e2e/rig/tools.sh versitygw
e2e/rig/kafka.sh install >/dev/null
maven_libraries kafka-2.1 org.apache.kafka:kafka-clients:2.1.1 org.slf4j:slf4j-simple:1.7.36
maven_libraries spring-kafka org.springframework.boot:spring-boot-starter-kafka:4.2.1
maven_libraries debezium io.debezium:debezium-connector-postgres:3.7.1.Final
maven_libraries connect org.apache.kafka:connect-runtime:4.3.2 org.slf4j:slf4j-simple:1.7.36
maven_packages connect-file org.apache.kafka:connect-file:4.3.1
npm_packages kafkajs kafkajs@2.2.4
mapfile -t requirements < <(grep -v '^#' e2e/kafka/requirements.txt)
python_packages kafka-python "${requirements[@]}"
export E2E_S3=versitygw E2E_KAFKA_PYTHON=$RIG_CACHE/kafka-python/bin/python

exec node_modules/.bin/vitest run --project kafka "$@"
