package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/grafana/grafana-foundation-sdk/go/alerting"
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/expr"
)

const ruleGroup = "cutwatch"

// rule fires when its query's value, over the window before now, stays beyond a level.
type rule struct {
	uid, title, severity, summary string

	db        database
	statement string
	window    time.Duration

	below   bool
	level   float64
	pending string
	// noData is OK unless it is set: machines come and go.
	noData alerting.RuleNoDataState
}

var rules = []rule{
	{
		uid: "alert", title: "A cutwatch alert is firing", severity: "critical",
		summary: "{{ $labels.machine }}: {{ $labels.kind }} {{ $labels.subject }}. The cutwatch page has the cause and what to try.",
		db:      results, statement: `SELECT last(firing) FROM alert` + eachAlert, window: time.Minute,
	},
	{
		uid: "roundness-margin", title: "Roundness is near its limit", severity: "warning",
		summary: "{{ $labels.machine }}: the parts of the last half hour use over 80% of the roundness tolerance on average.",
		db:      results, statement: roundness.in(`SELECT mean(used) FROM ` + usedShare + ` WHERE $timeFilter GROUP BY machine, job`),
		window: 30 * time.Minute, level: 0.8,
	},
	{
		uid: "silent", title: "No machine is reporting", severity: "critical",
		summary: "Nothing has been stored for two minutes. Unless every agent was stopped, check the daemon and InfluxDB.",
		db:      raw, statement: `SELECT count(online) FROM health WHERE $timeFilter`, window: 2 * time.Minute,
		below: true, level: 1, pending: "1m", noData: alerting.RuleNoDataStateAlerting,
	},
	{
		uid: "lag", title: "Analysis is behind", severity: "warning",
		summary: "{{ $labels.machine }}: predictions have come over a minute late for five minutes. Check the network and the server's load.",
		db:      raw, statement: `SELECT min(lag_s) FROM health WHERE $timeFilter AND online = 1 GROUP BY machine`,
		window: time.Minute, level: lagLimitS, pending: "5m",
	},
	{
		uid: "missed", title: "Conversions are being missed", severity: "warning",
		summary: "{{ $labels.machine }}: {{ $labels.role }} misses over a tenth of its samples. Run cutwatch-agent check.",
		db:      raw, statement: `SELECT ` + missedShare + ` FROM envelope WHERE $timeFilter GROUP BY machine, role`,
		window: 5 * time.Minute, level: missedLimit, pending: "5m",
	},
	{
		uid: "lost", title: "Data was lost", severity: "warning",
		summary: "{{ $labels.machine }}: samples of the last day are lost. The pipeline dashboard has the reason.",
		// A gap stands at its start, which is long past when a full spool is delivered.
		db: results, statement: `SELECT count(frames) FROM gap WHERE $timeFilter GROUP BY machine`, window: 24 * time.Hour,
	},
}

// build makes Grafana's three steps: the query, its last value, the comparison.
func (r rule) build() (alerting.Rule, error) {
	const expressions = "__expr__"
	comparison := expr.ExprTypeThresholdConditionsEvaluatorTypeGt
	if r.below {
		comparison = expr.ExprTypeThresholdConditionsEvaluatorTypeLt
	}
	beyond := expr.NewExprTypeThresholdConditionsBuilder().
		Evaluator(expr.NewExprTypeThresholdConditionsEvaluatorBuilder().Type(comparison).Params([]float64{r.level}))
	last := expr.NewTypeReduceBuilder().RefId("B").Expression("A").Reducer(expr.TypeReduceReducerLast)
	test := expr.NewTypeThresholdBuilder().RefId("C").Expression("B").Conditions([]cog.Builder[expr.ExprTypeThresholdConditions]{beyond})
	return alerting.NewRuleBuilder(r.title).Uid("cutwatch-" + r.uid).RuleGroup(ruleGroup).
		WithQuery(alerting.NewQueryBuilder("A").DatasourceUid(string(r.db)).
			RelativeTimeRange(alerting.Duration(r.window.Seconds()), 0).Model(r.db.series("", r.statement))).
		WithQuery(alerting.NewQueryBuilder("B").DatasourceUid(expressions).
			Model(expr.NewExprBuilder().TypeReduce(last))).
		WithQuery(alerting.NewQueryBuilder("C").DatasourceUid(expressions).
			Model(expr.NewExprBuilder().TypeThreshold(test))).
		Condition("C").For(cmp.Or(r.pending, "0s")).
		NoDataState(cmp.Or(r.noData, alerting.RuleNoDataStateOK)).ExecErrState(alerting.RuleExecErrStateError).
		Labels(map[string]string{"severity": r.severity}).Annotations(map[string]string{"summary": r.summary}).
		Build()
}

// rulesFile puts the SDK's rules, which are those of Grafana's HTTP API, into
// the form of a provisioning file. There the group has the folder.
func rulesFile() (object, error) {
	var all []object
	for _, r := range rules {
		built, err := r.build()
		if err != nil {
			return nil, fmt.Errorf("rule %s: %w", r.uid, err)
		}
		all = append(all, object{
			"uid": built.Uid, "title": built.Title, "condition": built.Condition, "data": built.Data, "for": built.For,
			"noDataState": built.NoDataState, "execErrState": built.ExecErrState, "labels": built.Labels, "annotations": built.Annotations,
		})
	}
	return object{"apiVersion": 1, "groups": []object{{"name": ruleGroup, "folder": folder, "interval": "30s", "rules": all}}}, nil
}
