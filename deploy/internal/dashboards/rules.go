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

// rule is a Grafana alert rule. It fires when its query's value over the latest
// window has been beyond the threshold for the duration in pending.
type rule struct {
	uid, title, severity, summary string

	db        database
	statement string
	window    time.Duration

	firesBelow bool
	threshold  float64
	pending    string
	// noData is the rule's state when the query returns nothing. It defaults to
	// OK, since machines are often switched off.
	noData alerting.RuleNoDataState
}

var rules = []rule{
	{
		uid: "alert", title: "A cutwatch alert is firing", severity: "critical",
		summary: "{{ $labels.machine }}: {{ $labels.kind }} {{ $labels.subject }}. The cutwatch page has the cause and what to try.",
		db:      resultsDB, statement: `SELECT last(firing) FROM alert` + groupByAlert, window: time.Minute,
	},
	{
		uid: "roundness-margin", title: "Roundness is near its limit", severity: "warning",
		summary: "{{ $labels.machine }}: the parts of the last half hour use over 80% of the roundness tolerance on average.",
		db:      resultsDB, statement: roundness.expand(`SELECT mean(used) FROM ` + toleranceUsedQuery + ` WHERE $timeFilter GROUP BY machine, job`),
		window: 30 * time.Minute, threshold: 0.8,
	},
	{
		uid: "silent", title: "No machine is reporting", severity: "critical",
		summary: "Nothing has been stored for two minutes. Unless every agent was stopped, check the daemon and InfluxDB.",
		db:      rawDB, statement: `SELECT count(online) FROM health WHERE $timeFilter`, window: 2 * time.Minute,
		firesBelow: true, threshold: 1, pending: "1m", noData: alerting.RuleNoDataStateAlerting,
	},
	{
		uid: "lag", title: "Analysis is behind", severity: "warning",
		summary: "{{ $labels.machine }}: predictions have come over a minute late for five minutes. Check the network and the server's load.",
		db:      rawDB, statement: `SELECT min(lag_s) FROM health WHERE $timeFilter AND online = 1 GROUP BY machine`,
		window: time.Minute, threshold: lagLimitS, pending: "5m",
	},
	{
		uid: "missed", title: "Conversions are being missed", severity: "warning",
		summary: "{{ $labels.machine }}: {{ $labels.role }} misses over a tenth of its samples. Run cutwatch-agent check.",
		db:      rawDB, statement: `SELECT ` + missedShare + ` FROM envelope WHERE $timeFilter GROUP BY machine, role`,
		window: 5 * time.Minute, threshold: missedShareLimit, pending: "5m",
	},
	{
		uid: "lost", title: "Data was lost", severity: "warning",
		summary: "{{ $labels.machine }}: samples of the last day are lost. The pipeline dashboard has the reason.",
		// The window is long because a gap is stored at its start time, which can
		// be long ago when a full spool is delivered.
		db: resultsDB, statement: `SELECT count(frames) FROM gap WHERE $timeFilter GROUP BY machine`, window: 24 * time.Hour,
	},
}

// build returns the rule as three steps: the query (A), its last value (B), and the
// comparison of that value with the threshold (C).
func (r rule) build() (alerting.Rule, error) {
	const expressionSourceUID = "__expr__"
	comparison := expr.ExprTypeThresholdConditionsEvaluatorTypeGt
	if r.firesBelow {
		comparison = expr.ExprTypeThresholdConditionsEvaluatorTypeLt
	}
	beyond := expr.NewExprTypeThresholdConditionsBuilder().
		Evaluator(expr.NewExprTypeThresholdConditionsEvaluatorBuilder().Type(comparison).Params([]float64{r.threshold}))
	last := expr.NewTypeReduceBuilder().RefId("B").Expression("A").Reducer(expr.TypeReduceReducerLast)
	test := expr.NewTypeThresholdBuilder().RefId("C").Expression("B").Conditions([]cog.Builder[expr.ExprTypeThresholdConditions]{beyond})
	return alerting.NewRuleBuilder(r.title).Uid("cutwatch-" + r.uid).RuleGroup(ruleGroup).
		WithQuery(alerting.NewQueryBuilder("A").DatasourceUid(string(r.db)).
			RelativeTimeRange(alerting.Duration(r.window.Seconds()), 0).Model(r.db.series("", r.statement))).
		WithQuery(alerting.NewQueryBuilder("B").DatasourceUid(expressionSourceUID).
			Model(expr.NewExprBuilder().TypeReduce(last))).
		WithQuery(alerting.NewQueryBuilder("C").DatasourceUid(expressionSourceUID).
			Model(expr.NewExprBuilder().TypeThreshold(test))).
		Condition("C").For(cmp.Or(r.pending, "0s")).
		NoDataState(cmp.Or(r.noData, alerting.RuleNoDataStateOK)).ExecErrState(alerting.RuleExecErrStateError).
		Labels(map[string]string{"severity": r.severity}).Annotations(map[string]string{"summary": r.summary}).
		Build()
}

// rulesFile converts the SDK's rules, which have the form of Grafana's HTTP
// API, to a provisioning file. In that file the folder is set on the group, not
// on each rule.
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
