// Dashboards writes Grafana's provisioning files into the folder that it is
// given. Being a program of its own keeps the Grafana SDK out of cutwatch.
package main

//go:generate go run . ../../grafana

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"go.yaml.in/yaml/v3"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("name the folder to write, or run `go generate ./deploy/internal/dashboards`")
	}
	files, err := generate()
	if err != nil {
		log.Fatal(err)
	}
	for name, text := range files {
		path := filepath.Join(os.Args[1], name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			log.Fatal(err)
		}
		if err := os.WriteFile(path, text, 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

// generate returns the text of each file by its path.
func generate() (map[string][]byte, error) {
	rules, err := rulesFile()
	if err != nil {
		return nil, err
	}
	files := map[string][]byte{}
	for name, content := range map[string]any{
		"influxdb-1.8.yaml": sourcesFile(loginByPassword),
		"influxdb-2.yaml":   sourcesFile(loginByToken),
		"dashboards.yaml":   providerFile(),
		"rules.yaml":        rules,
	} {
		if files[name], err = asYAML(content); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	for name, builder := range map[string]*dashboard.DashboardBuilder{
		"dashboards/fleet.json":    fleetDashboard(),
		"dashboards/machine.json":  machineDashboard(),
		"dashboards/quality.json":  qualityDashboard(),
		"dashboards/pipeline.json": pipelineDashboard(),
	} {
		board, err := builder.Build()
		if err == nil {
			files[name], err = asJSON(fixUpDashboard(board))
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return files, nil
}

func asJSON(content any) ([]byte, error) {
	text, err := json.MarshalIndent(content, "", "  ")
	return append(text, '\n'), err
}

// asYAML converts through JSON, because the SDK's types can only marshal to
// JSON.
func asYAML(content any) ([]byte, error) {
	text, err := json.Marshal(content)
	if err != nil {
		return nil, err
	}
	var plain any
	if err := yaml.Unmarshal(text, &plain); err != nil {
		return nil, err
	}
	out := bytes.NewBufferString("# Written by `go generate ./deploy/internal/dashboards`. See docs/grafana.md.\n")
	encoder := yaml.NewEncoder(out)
	encoder.SetIndent(2)
	if err := encoder.Encode(plain); err != nil {
		return nil, err
	}
	err = encoder.Close()
	return out.Bytes(), err
}
