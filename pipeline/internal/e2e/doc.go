// Package e2e tests the two programs as users run them: as processes, with
// real brokers and a real InfluxDB.
package e2e
