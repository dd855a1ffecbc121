package gate

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/units"
)

const dutyLimit = 0.1

// BudgetRow is one period. Its busiest hours are those of any node on any seed, the cold start included.
type BudgetRow struct {
	PeriodS     float64  `json:"period_s"`
	Duty        *float64 `json:"busiest_hour_duty"`
	ControlDuty *float64 `json:"busiest_hour_dv_duty"`
	MeanControl *float64 `json:"mean_dv_duty"`
}

// BudgetFigures is what the control_budget gate found.
type BudgetFigures struct {
	Limit              float64     `json:"limit"`
	ByPeriod           []BudgetRow `json:"by_period"`
	TableBytesUsed     *float64    `json:"table_bytes_used"`
	TableBytesReserved *float64    `json:"table_bytes_reserved"`
}

// planBudget plans the runs of the control_budget gate. It lifts the limits on airtime, because a node that keeps to
// 10% by queueing would hide that it needs more.
func planBudget(p *Plan) func() Gate {
	periods := slices.Compact(slices.Sorted(slices.Values([]time.Duration{5 * time.Minute, 10 * time.Minute, p.period})))
	var runs []*series
	for _, period := range periods {
		check := func(n *scenario.Node) string {
			switch given, _ := units.ParseDuration(config.Lookup(n.Settings, "period")); {
			case n.Radios[0].DutyCycle < 1 || config.Lookup(n.Settings, "airtime_budget") != "100%":
				return cmp.Or(onBackbone(n), "has its own `duty_cycle` or `airtime_budget`")
			case given != period:
				return cmp.Or(onBackbone(n), "has its own `period`")
			}
			return onBackbone(n)
		}
		runs = append(runs, p.add("control at a period of "+units.FormatDuration(period), check,
			set("radio.duty_cycle", "100%"), setBackbone("airtime_budget", "100%"), setBackbone("period", units.FormatDuration(period))))
	}
	return func() Gate {
		own := runs[slices.Index(periods, p.period)]
		f := BudgetFigures{
			Limit: dutyLimit, TableBytesUsed: own.most(audited("table_bytes_used")), TableBytesReserved: own.most(audited("table_bytes_reserved")),
		}
		for i, s := range runs {
			f.ByPeriod = append(f.ByPeriod, BudgetRow{
				periods[i].Seconds(), s.most(audited("busiest_hour_duty")), s.most(audited("busiest_hour_dv_duty")), s.mean(audited("mean_dv_duty")).Mean,
			})
		}
		return judgeBudget(f)
	}
}

func judgeBudget(f BudgetFigures) Gate {
	var faults []string
	var busiest float64
	for _, r := range f.ByPeriod {
		busiest = max(busiest, orZero(r.Duty))
		if r.Duty == nil || *r.Duty > dutyLimit {
			faults = append(faults, fmt.Sprintf("At a period of %g s a node sends for %s of an hour.", r.PeriodS, Percent(r.Duty)))
		}
	}
	g := Gate{
		Rule:    "With no limit enforced, no node sends for more than 10% of any hour, control and traffic together.",
		Figures: f,
	}
	g.decide(faults, "The busiest hour of any node is at "+Percent(&busiest)+".")
	g.Verdict += fmt.Sprintf(" The fullest tables hold %.0f of the %.0f bytes reserved.", orZero(f.TableBytesUsed), orZero(f.TableBytesReserved))
	return g
}
