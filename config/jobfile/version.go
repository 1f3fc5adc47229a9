package jobfile

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"reflect"

	"cutwatch/analyze/job"
)

// A version is the first versionBytes of a hash, as ten hexadecimal digits. That is short
// enough to read, and ample to tell the edits of one job apart.
const versionBytes = 5

// version hashes the values of a job, with its defaults filled in, and its Ra
// model. Changing comments, layout or notes, or stating a default explicitly,
// does not change the hash.
func version(j job.Job, raModel []byte) (string, error) {
	j.Notes, j.Roughness.ModelFile = "", ""
	sum := sha256.New()
	if err := writeValues(sum, "", reflect.ValueOf(j)); err != nil {
		return "", err
	}
	if len(raModel) > 0 {
		var compact bytes.Buffer
		if err := json.Compact(&compact, bytes.TrimPrefix(raModel, []byte("\ufeff"))); err != nil {
			return "", err
		}
		sum.Write(compact.Bytes())
	}
	return hex.EncodeToString(sum.Sum(nil)[:versionBytes]), nil
}

// writeValues writes a line for each key whose value is not zero. A key that a
// later release adds thus does not change the version of an older job, as long
// as it stays zero.
func writeValues(w io.Writer, key string, v reflect.Value) error {
	switch {
	case v.IsZero(), (v.Kind() == reflect.Map || v.Kind() == reflect.Slice) && v.Len() == 0:
	case v.Kind() == reflect.Pointer && v.Elem().Kind() == reflect.Struct:
		return writeValues(w, key, v.Elem())
	case v.Kind() == reflect.Struct:
		for field, value := range v.Fields() {
			if name := field.Tag.Get("toml"); name != "" && name != "-" {
				if err := writeValues(w, key+"."+name, value); err != nil {
					return err
				}
			}
		}
	case v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Struct:
		for i := range v.Len() {
			if err := writeValues(w, fmt.Sprintf("%s[%d]", key, i), v.Index(i)); err != nil {
				return err
			}
		}
	case v.CanFloat() && !math.IsNaN(v.Float()) && !math.IsInf(v.Float(), 0):
		// Twelve digits are used, because the last bits of a computed default differ between
		// processors.
		fmt.Fprintf(w, "%s=%.12g\n", key, v.Float())
	default:
		fmt.Fprint(w, key, "=")
		return json.NewEncoder(w).Encode(v.Interface())
	}
	return nil
}
