package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// params are a query's bound parameters. The server substitutes them, so users'
// text never becomes part of a statement.
type params map[string]string

// row is one row of a query's result. Column 0 of a SELECT is the time.
type row struct {
	tags  map[string]string
	cells []json.RawMessage
}

func (r row) cell(i int) json.RawMessage {
	if i >= len(r.cells) {
		return nil
	}
	return r.cells[i]
}

// text returns a column as text, and "" for a field that the point lacks.
func (r row) text(i int) string {
	var s string
	_ = json.Unmarshal(r.cell(i), &s)
	return s
}

func (r row) integer(i int) int64 {
	n, _ := strconv.ParseInt(string(r.cell(i)), 10, 64)
	return n
}

func (r row) boolean(i int) bool { return string(r.cell(i)) == "true" }

func (r row) time() time.Time { return time.Unix(0, r.integer(0)).UTC() }

// queryResponse is the JSON body that InfluxDB returns for a query.
type queryResponse struct {
	Error   string `json:"error"`
	Message string `json:"message"` // InfluxDB 2's form of Error
	Results []struct {
		Error  string `json:"error"`
		Series []struct {
			Tags   map[string]string   `json:"tags"`
			Values [][]json.RawMessage `json:"values"`
		} `json:"series"`
	} `json:"results"`
}

func (s *Store) query(ctx context.Context, db, statement string, bound params) ([]row, error) {
	form := url.Values{"db": {db}, "q": {statement}, "epoch": {"ns"}}
	if len(bound) > 0 {
		text, err := json.Marshal(bound)
		if err != nil {
			return nil, err
		}
		form.Set("params", string(text))
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url+"/query", strings.NewReader(form.Encode()))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if s.token != "" {
		req.Header.Set("Authorization", "Token "+s.token)
	}
	resp, err := s.http.Do(req)
	if err != nil {
		return nil, s.unreachableError(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode == http.StatusUnauthorized || resp.StatusCode == http.StatusForbidden {
		return nil, s.unauthorizedError()
	}
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return nil, s.unreachableError(err)
	}
	var response queryResponse
	if err := json.Unmarshal(body, &response); err != nil {
		return nil, fmt.Errorf("%s answered %s, and not as InfluxDB does: check the URL", s.url, resp.Status)
	}
	return response.rows(resp)
}

func (r *queryResponse) rows(resp *http.Response) ([]row, error) {
	if resp.StatusCode != http.StatusOK || r.Error != "" {
		return nil, fmt.Errorf("InfluxDB refused a query (%s): %s", resp.Status, r.Error+r.Message)
	}
	var rows []row
	for _, result := range r.Results {
		if result.Error != "" {
			return nil, fmt.Errorf("InfluxDB refused a query: %s", result.Error)
		}
		for _, series := range result.Series {
			for _, cells := range series.Values {
				rows = append(rows, row{series.Tags, cells})
			}
		}
	}
	return rows, nil
}

func (s *Store) unreachableError(err error) error {
	if request, ok := errors.AsType[*url.Error](err); ok {
		err = request.Err
	}
	return fmt.Errorf("cannot reach InfluxDB at %s (%w): start it, or correct --influx-url", s.url, err)
}

// ErrUnauthorized means that InfluxDB does not accept the token.
var ErrUnauthorized = errors.New("refused the credentials")

func (s *Store) unauthorizedError() error {
	return fmt.Errorf("InfluxDB at %s %w: set CUTWATCH_INFLUX_TOKEN to its token, or to user:password", s.url, ErrUnauthorized)
}

// queryJSON runs a query that selects one JSON field from the results database,
// and decodes each row.
func queryJSON[T any](ctx context.Context, s *Store, statement string, bound params) ([]T, error) {
	rows, err := s.query(ctx, ResultsDatabase, statement, bound)
	if err != nil {
		return nil, err
	}
	docs := make([]T, len(rows))
	for i, r := range rows {
		if err := json.Unmarshal([]byte(r.text(1)), &docs[i]); err != nil {
			return nil, fmt.Errorf("the record stored at %s is damaged: %w", r.time().Format(time.RFC3339Nano), err)
		}
	}
	return docs, nil
}

// Span is a stretch of time from From up to, but not including, To. A zero
// time leaves that end open.
type Span struct{ From, To time.Time }

// where returns the span as an InfluxQL condition. It always bounds both ends,
// because some queries otherwise stop at the present, and a fast replay's times
// lie in the future.
func (s Span) where() string {
	from, to := minTime, maxTime
	if !s.From.IsZero() {
		from = clampTime(s.From)
	}
	if !s.To.IsZero() {
		to = clampTime(s.To)
	}
	return fmt.Sprintf("time >= %d AND time < %d", from.UnixNano(), to.UnixNano())
}
