package store

import "context"

// Line returns a point as "DATABASE LINE", the form of the golden file.
func (p Point) Line() string { return p.db + " " + p.line }

// RawPoint makes a point that this package would not.
func RawPoint(db, line string) Point { return Point{db: db, line: line} }

// Texts runs a query and returns one column.
func (s *Store) Texts(ctx context.Context, db, statement string, column int) ([]string, error) {
	rows, err := s.query(ctx, db, statement, nil)
	texts := make([]string, len(rows))
	for i, r := range rows {
		texts[i] = string(r.cell(column))
	}
	return texts, err
}
