package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/common"
)

// object is a part of Grafana's formats for which the SDK has no type.
type object = map[string]any

// database is one of cutwatch's two InfluxDB databases. Its name is also the
// uid of its data source.
type database string

const (
	resultsDB database = "cutwatch"
	rawDB     database = "cutwatch_raw"
)

const folder = "cutwatch"

func (db database) ref() common.DataSourceRef {
	return common.DataSourceRef{Type: new("influxdb"), Uid: new(string(db))}
}

// sourcesFile provisions both databases. Grafana fills in the environment's variables.
func sourcesFile(login func(source, settings object)) object {
	var sources []object
	for _, db := range []database{resultsDB, rawDB} {
		settings := object{"dbName": db, "httpMode": "GET", "version": "InfluxQL"}
		source := object{
			"name": db, "uid": db, "type": "influxdb", "access": "proxy",
			"url": "$CUTWATCH_INFLUX_URL", "jsonData": settings,
		}
		login(source, settings)
		sources = append(sources, source)
	}
	return object{"apiVersion": 1, "datasources": sources}
}

func loginByPassword(source, _ object) {
	source["user"] = "$CUTWATCH_INFLUX_READ_USER"
	source["secureJsonData"] = object{"password": "$CUTWATCH_INFLUX_READ_PASSWORD"}
}

func loginByToken(source, settings object) {
	settings["httpHeaderName1"] = "Authorization"
	source["secureJsonData"] = object{"httpHeaderValue1": "Token $CUTWATCH_INFLUX_READ_TOKEN"}
}

// providerFile tells Grafana where the dashboards are.
func providerFile() object {
	return object{"apiVersion": 1, "providers": []object{{
		"name": "cutwatch", "folder": folder, "type": "file",
		"options": object{"path": "/usr/share/cutwatch/grafana/dashboards"},
	}}}
}

// query is a target of Grafana's InfluxDB plugin, which the SDK does not model.
type query variants.UnknownDataquery

// Build implements the SDK's builder interface.
func (q query) Build() (variants.Dataquery, error) { return variants.UnknownDataquery(q), nil }

// series returns a query for time series. In alias, $col is a column's name and
// $tag_NAME a tag's value.
func (db database) series(alias, statement string) query {
	return query{"refId": "A", "datasource": db.ref(), "rawQuery": true, "query": statement, "resultFormat": "time_series", "alias": alias}
}

func (db database) rows(statement string) query {
	return query{"refId": "A", "datasource": db.ref(), "rawQuery": true, "query": statement, "resultFormat": "table"}
}

// A dashboard variable is used only inside a regular expression, with Grafana's
// regex format to escape it. Inside quotes, a job named `it's` would end the
// string.
const (
	isMachine = `machine =~ /^${machine:regex}$/`
	isJob     = `job =~ /^${job:regex}$/`

	whereMachine = ` WHERE ` + isMachine + ` AND $timeFilter`
	whereJob     = ` WHERE ` + isMachine + ` AND ` + isJob + ` AND $timeFilter`

	// Only the cuts that make a final surface are parts.
	whereParts = whereJob + ` AND roughing = 0`

	whereReadings = whereJob + ` AND withdrawn = 0`
)
