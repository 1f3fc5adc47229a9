package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"cutwatch/analyze/job"
	"cutwatch/config/jobfile"
)

// reloadInterval is how often the folder is read. It is polled because change
// notifications do not work on network shares and container mounts.
const reloadInterval = 2 * time.Second

// Jobs are the job files of a folder, kept up to date.
type Jobs struct {
	dir string

	mu    sync.RWMutex
	files map[string]jobFile // by file name; replaced, never changed
}

type jobFile struct {
	// job is the last valid version, which stays in force while err is set.
	job *job.Job
	err error
}

// LoadJobs reads a folder's job files, and fails if any of them is invalid.
func LoadJobs(dir string) (*Jobs, error) {
	j := &Jobs{dir: dir}
	if err := j.reload(); err != nil {
		return nil, fmt.Errorf("cannot read the jobs folder (%w): create it, or correct --jobs", err)
	}
	if problems := j.Problems(); len(problems) > 0 {
		return nil, problems[0]
	}
	return j, nil
}

func (j *Jobs) snapshot() map[string]jobFile {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return j.files
}

func (j *Jobs) reload() error {
	entries, err := os.ReadDir(j.dir)
	if err != nil {
		return err
	}
	old, files := j.snapshot(), map[string]jobFile{}
	for _, entry := range entries {
		name := entry.Name()
		if entry.IsDir() || strings.HasPrefix(name, ".") || !strings.EqualFold(filepath.Ext(name), ".toml") {
			continue
		}
		f := jobFile{}
		if f.job, f.err = jobfile.Load(filepath.Join(j.dir, name)); f.err != nil {
			f.job = old[name].job
		}
		files[name] = f
	}
	j.rejectDuplicateNames(files, old)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.files = files
	return nil
}

// rejectDuplicateNames handles two files that give their jobs the same name, as when
// someone has copied a file and not yet renamed the job. The file that had the
// name first keeps it, and the other gets an error.
func (j *Jobs) rejectDuplicateNames(files, old map[string]jobFile) {
	fileOfJob := map[string]string{}
	for name, f := range files {
		if previous := old[name].job; previous != nil && f.job.Name == previous.Name {
			fileOfJob[previous.Name] = name
		}
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		f := files[name]
		if f.job == nil {
			continue
		}
		if owner, taken := fileOfJob[f.job.Name]; taken && owner != name {
			err := fmt.Errorf("%s: the job name %q is taken by %s: give each job its own name", filepath.Join(j.dir, name), f.job.Name, owner)
			files[name] = jobFile{job: old[name].job, err: err}
			continue
		}
		fileOfJob[f.job.Name] = name
	}
}

// watch reloads the folder until the context ends, and logs what changes.
func (j *Jobs) watch(ctx context.Context, log *slog.Logger) {
	for unreadable := false; sleep(ctx, reloadInterval); {
		old := j.snapshot()
		err := j.reload()
		if err != nil && !unreadable {
			log.Error("cannot read the jobs folder; the jobs stay as they were", "error", err)
		}
		unreadable = err != nil
		for name, f := range j.snapshot() {
			switch previous := old[name]; {
			case f.err != nil && (previous.err == nil || previous.err.Error() != f.err.Error()):
				log.Error("a job file is wrong; its last good version stays in force", "error", f.err)
			case f.err == nil && (previous.job == nil || previous.job.Version != f.job.Version):
				log.Info("job loaded", "job", f.job.Name, "version", f.job.Version)
			}
		}
	}
}

// Find returns the job with a name, or else the job in the file with that name, or nil.
func (j *Jobs) Find(name string) *job.Job {
	files := j.snapshot()
	for _, f := range files {
		if f.job != nil && f.job.Name == name {
			return f.job
		}
	}
	return files[strings.TrimSuffix(name, ".toml")+".toml"].job
}

// All returns the jobs in force, sorted by name.
func (j *Jobs) All() []*job.Job {
	var jobs []*job.Job
	for _, f := range j.snapshot() {
		if f.job != nil {
			jobs = append(jobs, f.job)
		}
	}
	slices.SortFunc(jobs, func(a, b *job.Job) int { return strings.Compare(a.Name, b.Name) })
	return jobs
}

// Problems returns an error for each file that is invalid now.
func (j *Jobs) Problems() []error {
	files := j.snapshot()
	var problems []error
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if err := files[name].err; err != nil {
			problems = append(problems, err)
		}
	}
	return problems
}

func (j *Jobs) unknownJobError(name string) error {
	var names []string
	for _, known := range j.All() {
		names = append(names, known.Name)
	}
	if len(names) == 0 {
		return fmt.Errorf("the daemon has no job %.80q: put its file in the jobs folder, %s", name, j.dir)
	}
	return fmt.Errorf("the daemon has no job %.80q: put its file in %s, or use one of %.300s", name, j.dir, strings.Join(names, ", "))
}
