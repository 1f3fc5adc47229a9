// Package store keeps the daemon's durable state in InfluxDB. It writes with
// /api/v2/write and reads with InfluxQL, both of which InfluxDB 1.8 and 2
// support. docs/storage.md describes the schema.
//
// To write a record, convert it to a [Point] and pass that to [Store.Write]. To
// read records back, use the method of [Store] that is named after them.
package store

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	influxdb2 "github.com/influxdata/influxdb-client-go/v2"
)

// The names of the two databases. Results are kept for ever, and raw data until
// its retention expires.
const (
	ResultsDatabase = "cutwatch"
	RawDatabase     = "cutwatch_raw"
)

// DefaultRetention is how long raw data is kept unless another retention is
// configured.
const DefaultRetention = 72 * time.Hour

const (
	schemaVersion = 1
	// requestTimeout allows for a large write to a busy server, and bounds how long a
	// dead connection goes unnoticed.
	requestTimeout = 30 * time.Second
	// A few idle connections are kept, so that concurrent writes and queries need not
	// reconnect.
	maxIdleConnections    = 8
	idleConnectionTimeout = time.Minute
)

// Options say how to reach InfluxDB.
type Options struct {
	URL string
	// Token is an API token, or "user:password" for InfluxDB 1.8.
	Token string
	Org   string // InfluxDB 2 only
	TLS   *tls.Config
}

// Store is a connection to InfluxDB. It is safe for concurrent use.
type Store struct {
	url    string
	token  string
	org    string
	http   *http.Client
	client influxdb2.Client

	identity  string
	retention time.Duration
}

// Open returns a store without contacting the server. A program that only reads
// calls [Store.CheckSchema] next, and a daemon calls [Store.Prepare].
func Open(o Options) (*Store, error) {
	u, err := url.Parse(o.URL)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("the InfluxDB URL is not valid: give one like http://localhost:8086")
	}
	if u.User != nil {
		return nil, errors.New("the InfluxDB URL holds a user name: put user:password or the token in CUTWATCH_INFLUX_TOKEN instead")
	}
	s := &Store{
		url:   strings.TrimRight(o.URL, "/"),
		token: o.Token,
		org:   cmp.Or(o.Org, "cutwatch"),
		http: &http.Client{
			Timeout:   requestTimeout,
			Transport: &http.Transport{TLSClientConfig: o.TLS, MaxIdleConnsPerHost: maxIdleConnections, IdleConnTimeout: idleConnectionTimeout, DisableCompression: true},
		},
	}
	s.client = influxdb2.NewClientWithOptions(s.url, o.Token, influxdb2.DefaultOptions().SetHTTPClient(s.http).SetApplicationName("cutwatch"))
	return s, nil
}

// Close releases the store's connections.
func (s *Store) Close() { s.http.CloseIdleConnections() }

// Identity returns the random id that distinguishes this database from every
// other. An agent accepts confirmations from only one identity.
func (s *Store) Identity() string { return s.identity }

// Retention returns how long the database keeps raw data, or 0 for ever. It is
// valid after [Store.Prepare].
func (s *Store) Retention() time.Duration { return s.retention }

// CheckSchema verifies that the database holds cutwatch's data in a schema that this
// release can read.
func (s *Store) CheckSchema(ctx context.Context) error {
	if err := s.readIdentity(ctx); err != nil {
		return err
	}
	if s.identity == "" {
		return fmt.Errorf("InfluxDB at %s holds no cutwatch data: point --influx-url at the server that `cutwatch serve` uses", s.url)
	}
	return nil
}

// Prepare creates the databases and their identity if need be, and sets the
// retention of raw data. A retention of 0 leaves that of an existing database
// unchanged, so that a default never deletes what an administrator chose to keep.
func (s *Store) Prepare(ctx context.Context, retention time.Duration) error {
	for _, db := range []string{ResultsDatabase, RawDatabase} {
		if err := s.ensureDatabase(ctx, db); err != nil {
			return err
		}
	}
	if err := s.readIdentity(ctx); err != nil {
		return err
	}
	isNew := s.identity == ""
	s.applyRetention(ctx, retention, isNew)
	if !isNew {
		return s.checkWriteAccess(ctx)
	}
	return s.electIdentity(ctx)
}

// checkWriteAccess detects a read-only token by writing the identity again. Other
// errors are ignored: they may be temporary, and must not stop the daemon from
// starting and raising alerts.
func (s *Store) checkWriteAccess(ctx context.Context) error {
	err := s.WriteStrict(ctx, newLine("meta").text("identity", s.identity).point(ResultsDatabase, stateTime))
	if errors.Is(err, ErrUnauthorized) {
		return fmt.Errorf("the token for InfluxDB at %s can only read: set CUTWATCH_INFLUX_TOKEN to one that can write, such as an embedded server's influx-admin.token", s.url)
	}
	return nil
}

func (s *Store) ensureDatabase(ctx context.Context, db string) error {
	// InfluxDB 2 refuses this statement, as does 1.8 for a user without admin rights.
	// The error is ignored, because the next query shows whether the database exists.
	_, _ = s.query(ctx, db, "CREATE DATABASE "+db, nil)
	_, err := s.query(ctx, db, "SELECT schema FROM meta LIMIT 1", nil)
	if err != nil && strings.Contains(err.Error(), "not found") {
		return fmt.Errorf("InfluxDB at %s has no database %q, and it could not be created: create a database or bucket of that name", s.url, db)
	}
	return err
}

func (s *Store) readIdentity(ctx context.Context) error {
	rows, err := s.query(ctx, ResultsDatabase, "SELECT identity, schema FROM meta", nil)
	if err != nil || len(rows) == 0 {
		return err
	}
	const identityColumn, schemaColumn = 1, 2 // after the time
	if version := rows[0].integer(schemaColumn); version > schemaVersion {
		return fmt.Errorf("InfluxDB at %s holds schema version %d, and this cutwatch knows only %d: upgrade cutwatch", s.url, version, schemaVersion)
	}
	s.identity = rows[0].text(identityColumn)
	return nil
}

// applyRetention sets the retention of raw data if the server allows it, and
// records the retention that is in force. For a bucket of InfluxDB 2, the
// configured value is assumed to be right.
func (s *Store) applyRetention(ctx context.Context, wanted time.Duration, isNew bool) {
	s.retention = cmp.Or(wanted, DefaultRetention)
	policy, inForce, ok := s.rawRetentionPolicy(ctx)
	if !ok {
		return
	}
	if wanted != 0 || isNew && inForce == 0 {
		// Space is freed a shard at a time, so the shards get the shortest duration that
		// InfluxDB allows.
		alter := fmt.Sprintf("ALTER RETENTION POLICY %q ON %s DURATION %ds SHARD DURATION 1h", policy, RawDatabase, int64(s.retention.Seconds()))
		if _, err := s.query(ctx, RawDatabase, alter, nil); err == nil {
			return
		}
	}
	if inForce != 0 || wanted == 0 {
		s.retention = inForce
	}
}

// rawRetentionPolicy returns the default retention policy of the raw database.
func (s *Store) rawRetentionPolicy(ctx context.Context) (name string, retention time.Duration, ok bool) {
	rows, err := s.query(ctx, RawDatabase, "SHOW RETENTION POLICIES ON "+RawDatabase, nil)
	if err != nil {
		return "", 0, false
	}
	const nameColumn, durationColumn, defaultColumn = 0, 1, 4
	for _, r := range rows {
		if r.boolean(defaultColumn) {
			retention, err = time.ParseDuration(r.text(durationColumn))
			return r.text(nameColumn), retention, err == nil
		}
	}
	return "", 0, false
}
