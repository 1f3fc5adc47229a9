// Package jobfile reads a job from its TOML file, and gives it a version that identifies its
// content. For what-if questions, [ParseEdited] first changes numbers in the file by their
// keys.
package jobfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"cutwatch/analyze/job"
	"cutwatch/internal/tomlfile"
)

// Load reads and validates the job file at path, and fills in its defaults.
func Load(path string) (*job.Job, error) {
	text, err := tomlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse is [Load] for text that has already been read. name is the file's path.
// It appears in errors, provides the name of a job that has none, and is the
// base of the job's relative paths.
func Parse(name string, text []byte) (*job.Job, error) {
	j := new(job.Job)
	file, err := tomlfile.Parse(name, text, j)
	if err != nil {
		return nil, err
	}
	if j.Name = strings.TrimSpace(j.Name); j.Name == "" {
		j.Name = strings.TrimSuffix(filepath.Base(name), filepath.Ext(name))
	}
	j.NormalizeKeywords()
	var raModel []byte
	if err = j.Complete(); err == nil {
		raModel, err = loadRoughnessModel(j, filepath.Dir(name))
	}
	if err != nil {
		if keyErr, ok := errors.AsType[*job.KeyError](err); ok {
			return nil, file.Errorf(keyErr.Key, "%s", keyErr.Problem)
		}
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if j.Version, err = version(*j, raModel); err != nil {
		return nil, fmt.Errorf("%s: holds nan or inf: give a number (%w)", name, err)
	}
	return j, nil
}

// loadRoughnessModel loads the roughness model file that the job names, if any,
// into the job, and returns the file's content.
func loadRoughnessModel(j *job.Job, dir string) ([]byte, error) {
	path := j.Roughness.ModelFile
	if path == "" {
		return nil, nil
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, &job.KeyError{Key: "roughness.model_file", Problem: fmt.Sprintf("cannot be read (%v): write it with `cutwatch trials fit`", err)}
	}
	return text, j.LoadRoughnessModel(text)
}
