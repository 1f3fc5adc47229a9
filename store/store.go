// Package store keeps the daemon's durable state in InfluxDB. It writes by
// /api/v2/write and reads by InfluxQL, which InfluxDB 1.8 and 2 both serve.
// docs/storage.md describes the schema.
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

// The databases. Results are kept for good, and raw data for its retention.
const (
	Results = "cutwatch"
	Raw     = "cutwatch_raw"
)

// DefaultRetention is how long raw data is kept unless a shop says otherwise.
const DefaultRetention = 72 * time.Hour

const (
	schemaVersion  = 1
	requestTimeout = 30 * time.Second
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

// Open returns a store that has not yet been reached. A reader calls
// [Store.Check] next, and the daemon [Store.Prepare].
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
			Transport: &http.Transport{TLSClientConfig: o.TLS, MaxIdleConnsPerHost: 8, IdleConnTimeout: time.Minute, DisableCompression: true},
		},
	}
	s.client = influxdb2.NewClientWithOptions(s.url, o.Token, influxdb2.DefaultOptions().SetHTTPClient(s.http).SetApplicationName("cutwatch"))
	return s, nil
}

// Close releases the store's connections.
func (s *Store) Close() { s.http.CloseIdleConnections() }

// Identity tells this database from every other. Agents pin it.
func (s *Store) Identity() string { return s.identity }

// Retention is how long the database keeps raw data, or 0 for ever.
func (s *Store) Retention() time.Duration { return s.retention }

// Check verifies that the database holds cutwatch's data in a schema that this
// release can read.
func (s *Store) Check(ctx context.Context) error {
	if err := s.readIdentity(ctx); err != nil {
		return err
	}
	if s.identity == "" {
		return fmt.Errorf("InfluxDB at %s holds no cutwatch data: point --influx-url at the server that `cutwatch serve` uses", s.url)
	}
	return nil
}

// Prepare readies the databases for a daemon. A retention of 0 leaves that of
// an existing database alone, so that a default never deletes what an
// administrator chose to keep.
func (s *Store) Prepare(ctx context.Context, retention time.Duration) error {
	for _, db := range []string{Results, Raw} {
		if err := s.ensureDatabase(ctx, db); err != nil {
			return err
		}
	}
	if err := s.readIdentity(ctx); err != nil {
		return err
	}
	fresh := s.identity == ""
	s.settleRetention(ctx, retention, fresh)
	if !fresh {
		return s.checkWriting(ctx)
	}
	return s.agreeOnIdentity(ctx)
}

// checkWriting finds a token that can only read, by writing the identity again.
// Any other failure may pass, and must not keep a daemon from raising alerts.
func (s *Store) checkWriting(ctx context.Context) error {
	err := s.WriteNow(ctx, newLine("meta").text("identity", s.identity).point(Results, stateTime))
	if errors.Is(err, ErrRefused) {
		return fmt.Errorf("the token for InfluxDB at %s can only read: set CUTWATCH_INFLUX_TOKEN to one that can write, such as an embedded server's influx-admin.token", s.url)
	}
	return nil
}

func (s *Store) ensureDatabase(ctx context.Context, db string) error {
	// InfluxDB 2 and users without admin rights refuse this, and need not
	// succeed: the query after it shows whether the database is there.
	_, _ = s.query(ctx, db, "CREATE DATABASE "+db, nil)
	_, err := s.query(ctx, db, "SELECT schema FROM meta LIMIT 1", nil)
	if err != nil && strings.Contains(err.Error(), "not found") {
		return fmt.Errorf("InfluxDB at %s has no database %q, and it could not be created: create a database or bucket of that name", s.url, db)
	}
	return err
}

func (s *Store) readIdentity(ctx context.Context) error {
	rows, err := s.query(ctx, Results, "SELECT identity, schema FROM meta", nil)
	if err != nil || len(rows) == 0 {
		return err
	}
	if version := rows[0].integer(2); version > schemaVersion {
		return fmt.Errorf("InfluxDB at %s holds schema version %d, and this cutwatch knows only %d: upgrade cutwatch", s.url, version, schemaVersion)
	}
	s.identity = rows[0].text(1)
	return nil
}

// settleRetention sets the raw data's retention where the server allows it, and
// learns what is in force. A bucket of InfluxDB 2 is taken at the config's word.
func (s *Store) settleRetention(ctx context.Context, wanted time.Duration, fresh bool) {
	s.retention = cmp.Or(wanted, DefaultRetention)
	policy, inForce, ok := s.rawPolicy(ctx)
	if !ok {
		return
	}
	if wanted != 0 || fresh && inForce == 0 {
		// Space is freed a shard at a time, so the shards are as short as they can be.
		alter := fmt.Sprintf("ALTER RETENTION POLICY %q ON %s DURATION %ds SHARD DURATION 1h", policy, Raw, int64(s.retention.Seconds()))
		if _, err := s.query(ctx, Raw, alter, nil); err == nil {
			return
		}
	}
	if inForce != 0 || wanted == 0 {
		s.retention = inForce
	}
}

func (s *Store) rawPolicy(ctx context.Context) (name string, retention time.Duration, ok bool) {
	rows, err := s.query(ctx, Raw, "SHOW RETENTION POLICIES ON "+Raw, nil)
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
