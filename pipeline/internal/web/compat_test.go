package web

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/prometheus/client_golang/prometheus"

	"cutwatch/internal/testenv"
)

// Other tests check the OpenAPI file against the code. This one checks it against release 1.
func TestTheAPIKeepsItsRoutesAndKeys(t *testing.T) {
	spec := loadSpec(t)
	var lines []string
	for path, item := range spec.Paths.Map() {
		for method, operation := range item.Operations() {
			if strings.HasPrefix(path, "/static/") {
				continue // only the page needs these
			}
			route := method + " " + path
			var query []string
			for _, p := range operation.Parameters {
				if p.Value.In == openapi3.ParameterInQuery {
					query = append(query, p.Value.Name)
				}
			}
			lines = append(lines, strings.TrimSuffix(route+": "+strings.Join(query, " "), ": "))
			if body := operation.RequestBody; body != nil {
				lines = append(lines, schemaKeys(route+" body", body.Value.Content["application/json"].Schema)...)
			}
			if ok := operation.Responses.Status(200); ok != nil && ok.Value.Content["application/json"] != nil {
				lines = append(lines, schemaKeys(route+" answer", ok.Value.Content["application/json"].Schema)...)
			}
		}
	}
	for name, schema := range spec.Components.Schemas {
		lines = append(lines, schemaKeys(name, schema)...)
	}
	slices.Sort(lines)
	testenv.Promised(t, "api-v1.txt", lines)
}

// schemaKeys lists the keys of each object and the values of each choice, up to the next named schema.
func schemaKeys(name string, ref *openapi3.SchemaRef) (lines []string) {
	if ref == nil || ref.Ref != "" {
		return nil
	}
	schema := ref.Value
	parts := slices.Sorted(maps.Keys(schema.Properties))
	for _, key := range parts {
		lines = append(lines, schemaKeys(name+"."+key, schema.Properties[key])...)
	}
	for _, value := range schema.Enum {
		parts = append(parts, fmt.Sprint(value))
	}
	if len(parts) > 0 {
		lines = append(lines, name+": "+strings.Join(parts, " "))
	}
	return slices.Concat(lines, schemaKeys(name, schema.Items), schemaKeys(name+".*", schema.AdditionalProperties.Schema))
}

// A counter with labels is served only after its first increment, so the names are taken from the descriptors.
func TestMetricsKeepTheirNamesAndLabels(t *testing.T) {
	registry := newSystem(t).daemon.Metrics().(prometheus.Collector)
	descriptions := make(chan *prometheus.Desc)
	go func() {
		registry.Describe(descriptions)
		close(descriptions)
	}()
	ours := regexp.MustCompile(`fqName: "(cutwatch_\w+)".*variableLabels: \{(.*?)\}`)
	var lines []string
	for d := range descriptions {
		if m := ours.FindStringSubmatch(d.String()); m != nil {
			lines = append(lines, strings.TrimSuffix(m[1]+": "+strings.ReplaceAll(m[2], ",", " "), ": "))
		}
	}
	slices.Sort(lines)
	testenv.Promised(t, "metrics-v1.txt", lines)
}
