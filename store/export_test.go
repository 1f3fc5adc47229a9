package store

import "context"

// Line returns a point as "DATABASE LINE", the form of the golden file.
func (p Point) Line() string { return p.db + " " + p.line }

// PointFromLine makes a point from any line, including one that this package
// would never write.
func PointFromLine(db, line string) Point { return Point{db: db, line: line} }

// QueryColumn runs a query and returns one column as JSON text.
func (s *Store) QueryColumn(ctx context.Context, db, statement string, column int) ([]string, error) {
	rows, err := s.query(ctx, db, statement, nil)
	texts := make([]string, len(rows))
	for i, r := range rows {
		texts[i] = string(r.cell(column))
	}
	return texts, err
}
