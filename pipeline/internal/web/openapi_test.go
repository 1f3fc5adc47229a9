package web

import (
	"encoding/json"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/google/go-cmp/cmp"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/api"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/result"
	"cutwatch/store"
)

func loadSpec(t *testing.T) *openapi3.T {
	t.Helper()
	spec, err := openapi3.NewLoader().LoadFromData(openAPI)
	if err == nil {
		err = spec.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

func specPath(pattern string) string {
	_, path, _ := strings.Cut(pattern, " ")
	return strings.TrimSuffix(path, "{$}")
}

func TestOpenAPIHasTheRoutesAndNoOthers(t *testing.T) {
	var served, described []string
	for _, r := range (handlers{}).routes() {
		served = append(served, strings.TrimSuffix(r.pattern, "{$}"))
	}
	for path, item := range loadSpec(t).Paths.Map() {
		for method := range item.Operations() {
			described = append(described, method+" "+path)
		}
	}
	slices.Sort(served)
	slices.Sort(described)
	if diff := cmp.Diff(served, described); diff != "" {
		t.Errorf("-served +described:\n%s", diff)
	}
}

func TestManualHasEveryRouteOfTheAPI(t *testing.T) {
	manual := string(testenv.Must(os.ReadFile("../../../docs/api.md")))
	for _, r := range (handlers{}).routes() {
		short := strings.NewReplacer("/api/v1/machines/{id}/", "…/", "/api/v1/", "").Replace(r.pattern)
		if short != r.pattern && !strings.Contains(manual, "`"+short+"`") {
			t.Errorf("docs/api.md lacks `%s`", short)
		}
	}
}

// filled returns a value with every field set, and every string set to text.
func filled[T any](text string) (value T) {
	fill(reflect.ValueOf(&value).Elem(), text)
	return value
}

func fill(v reflect.Value, text string) {
	switch {
	case v.Type() == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.Date(2026, 1, 5, 7, 30, 0, 0, time.UTC)))
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			if v.Field(i).CanSet() {
				fill(v.Field(i), text)
			}
		}
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), text)
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 3, 3))
		for i := range v.Len() {
			fill(v.Index(i), text)
		}
	case v.Kind() == reflect.Map:
		key, item := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		fill(key, text)
		fill(item, text)
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(key, item)
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	default:
		v.Set(reflect.ValueOf(1).Convert(v.Type()))
	}
}

// This uses values with every field set, because real responses omit most fields.
func TestOpenAPIHasTheFieldsAndNoOthers(t *testing.T) {
	detail := filled[result.Detail]("x")
	detail.Signatures = nil // never served
	schemas := loadSpec(t).Components.Schemas
	for name, value := range map[string]any{
		"Machine": filled[daemon.Machine]("x"), "Learning": filled[api.Learning]("x"), "Jobs": filled[jobList]("x"),
		"Gap": filled[store.Gap]("x"), "Entry": filled[api.GaugeEntry]("x"), "Detail": detail,
	} {
		var decoded any
		testenv.Must(0, json.Unmarshal(testenv.Must(json.Marshal(value)), &decoded))
		compareFields(t, name, schemas[name].Value, decoded)
	}
}

func compareFields(t *testing.T, where string, schema *openapi3.Schema, value any) {
	switch value := value.(type) {
	case []any:
		compareFields(t, where, schema.Items.Value, value[0])
	case map[string]any:
		for name := range schema.Properties {
			if _, ok := value[name]; !ok {
				t.Errorf("openapi.yaml has %s.%s, which is never sent", where, name)
			}
		}
		for name, field := range value {
			switch others := schema.AdditionalProperties; {
			case schema.Properties[name] != nil:
				compareFields(t, where+"."+name, schema.Properties[name].Value, field)
			case others.Schema != nil:
				compareFields(t, where+".*", others.Schema.Value, field)
			case others.Has == nil:
				t.Errorf("openapi.yaml lacks %s.%s", where, name)
			}
		}
	default:
		if err := schema.VisitJSON(value); err != nil && len(schema.Enum) == 0 {
			t.Errorf("%s: %v", where, err)
		}
	}
}
