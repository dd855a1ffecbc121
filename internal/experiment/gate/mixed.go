package gate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/meshemu/meshemu/internal/experiment"
	"github.com/meshemu/meshemu/internal/scenario"
	"github.com/meshemu/meshemu/protocols/meshcore"
	"github.com/meshemu/meshemu/telemetry"
)

var (
	adoptions = []int{0, 10, 25, 50, 75, 100}
	// loads are the multiples of the scenario's texts at which full adoption is set against stock.
	loads = []float64{0.1, 0.25, 0.5, 1, 2}
)

func delivery(s *telemetry.Summary) *float64 { return s.Messages.DeliveryRatio }

func hourly(s *telemetry.Summary, amount float64) *float64 {
	return new(amount * time.Hour.Seconds() / (s.DurationS - s.WarmupS))
}

func airtime(s *telemetry.Summary) *float64 { return hourly(s, s.Frames.AirtimeS) }

// Versus is one setup against stock, on the same seeds. Airtime is that of all frames, in seconds an hour.
type Versus struct {
	AdoptionPercent int                   `json:"adoption_percent"`
	TextsPerHour    float64               `json:"texts_per_hour"`
	Delivery        experiment.Estimate   `json:"delivery_ratio"`
	DeliveryChange  experiment.Difference `json:"delivery_change"`
	ReachChange     experiment.Difference `json:"broadcast_reach_change"`
	Confirmed       experiment.Estimate   `json:"confirmed_ratio"`
	LatencyMS       experiment.Estimate   `json:"median_latency_ms"`
	Airtime         experiment.Estimate   `json:"airtime_s_per_hour"`
	StockAirtime    experiment.Estimate   `json:"stock_airtime_s_per_hour"`
	ControlAirtime  experiment.Estimate   `json:"dv_airtime_s_per_hour"`
	AirtimeChange   experiment.Difference `json:"airtime_change_s_per_hour"`
}

// MixedFigures is what the mixed_firmware gate found.
type MixedFigures struct {
	ByAdoption []Versus `json:"by_adoption"`
	ByTraffic  []Versus `json:"by_traffic"`
	// BreakEvenAdoption is the least adoption from which on mean airtime is below stock's.
	BreakEvenAdoption *int `json:"break_even_adoption_percent"`
	// BreakEvenTexts is where the line through ByTraffic's changes in airtime last falls through zero.
	BreakEvenTexts *float64 `json:"break_even_texts_per_hour"`
}

func onStock(n *scenario.Node) string {
	if n.Protocol != meshcore.Definition {
		return ownProtocol
	}
	return ""
}

func (p *Plan) addAdoption(percent int, load float64) *series {
	label := fmt.Sprintf("%d%% adoption", percent)
	overrides := []scenario.Override{
		set("protocol", meshcore.Definition.Name),
		set("mix", fmt.Sprintf("[{protocol: %s, share: %d%%, roles: [repeater, auto, manager, member]}]", meshcore.Backbone.Name, percent)),
	}
	if load != 1 {
		label += fmt.Sprintf(", %g times the texts", load)
		for _, i := range p.textFlows() {
			overrides = append(overrides, setEvery(i, time.Duration(float64(p.base.Flows[i].Every)/load)))
		}
	}
	return p.add(label, func(n *scenario.Node) string {
		switch {
		case percent == 0:
			return onStock(n)
		case percent == 100 && n.RelaysUnder(meshcore.Backbone):
			return onBackbone(n)
		}
		return ""
	}, overrides...)
}

func planMixed(p *Plan) func() Gate {
	if p.seeds < 2 && p.err == nil {
		p.err = errors.New("--seeds: mixed_firmware can't tell a difference from noise on one seed; write 2 or more, or leave it out with --gates")
	}
	var byAdoption []*series
	for _, percent := range adoptions {
		byAdoption = append(byAdoption, p.addAdoption(percent, 1))
	}
	var byLoad [][2]*series
	for _, load := range loads {
		if load == 1 {
			byLoad = append(byLoad, [2]*series{byAdoption[len(adoptions)-1], byAdoption[0]})
		} else {
			byLoad = append(byLoad, [2]*series{p.addAdoption(100, load), p.addAdoption(0, load)})
		}
	}
	return func() Gate {
		var f MixedFigures
		for i, s := range byAdoption {
			f.ByAdoption = append(f.ByAdoption, compare(adoptions[i], s, byAdoption[0]))
		}
		for _, pair := range byLoad {
			f.ByTraffic = append(f.ByTraffic, compare(100, pair[0], pair[1]))
		}
		return judgeMixed(f)
	}
}

func compare(percent int, s, stock *series) Versus {
	change := func(of figure) experiment.Difference { return experiment.Paired(s.values(of), stock.values(of)) }
	return Versus{
		AdoptionPercent: percent,
		TextsPerHour:    *s.mean(func(s *telemetry.Summary) *float64 { return hourly(s, float64(s.Messages.Sent)) }).Mean,
		Delivery:        s.mean(delivery), DeliveryChange: change(delivery),
		ReachChange: change(func(s *telemetry.Summary) *float64 { return s.Broadcasts.ReachMean }),
		Confirmed: s.mean(func(s *telemetry.Summary) *float64 {
			if s.Messages.Sent == 0 {
				return nil
			}
			return new(float64(s.Messages.Confirmed) / float64(s.Messages.Sent))
		}),
		LatencyMS: s.mean(func(s *telemetry.Summary) *float64 { return s.Messages.LatencyMS.P50 }),
		Airtime:   s.mean(airtime), StockAirtime: stock.mean(airtime), AirtimeChange: change(airtime),
		ControlAirtime: s.mean(func(s *telemetry.Summary) *float64 { return hourly(s, s.Frames.AirtimeByTypeS["DV"]) }),
	}
}

func (v Versus) saving() float64 { return -orZero(v.AirtimeChange.Mean) }

// AirtimeChangeText is the change in airtime, as a percentage of stock's.
func (v Versus) AirtimeChangeText() string {
	if stock := orZero(v.StockAirtime.Mean); stock > 0 {
		return v.AirtimeChange.Text(100 / stock)
	}
	return "–"
}

// firstSaving returns the index of the first row from which on every row saves airtime. If the last row does not, it
// returns the number of rows.
func firstSaving(rows []Versus) int {
	i := len(rows)
	for i > 0 && rows[i-1].saving() > 0 {
		i--
	}
	return i
}

// breakEven fills in the break-even points, and describes them.
func (f *MixedFigures) breakEven() string {
	full := f.ByAdoption[len(f.ByAdoption)-1]
	text := "With this traffic full adoption saves no airtime: the change is " + full.AirtimeChangeText() + " per cent."
	if i := firstSaving(f.ByAdoption); i < len(f.ByAdoption) {
		f.BreakEvenAdoption = new(f.ByAdoption[i].AdoptionPercent)
		text = fmt.Sprintf("Mean airtime is below stock's from %d%% adoption", *f.BreakEvenAdoption)
		if sure := slices.IndexFunc(f.ByAdoption[i:], func(v Versus) bool { return !v.AirtimeChange.WithinNoise }); sure < 0 {
			text += ", but only within noise"
		} else if sure > 0 {
			text += fmt.Sprintf(", but beyond noise only at %d%%", f.ByAdoption[i+sure].AdoptionPercent)
		}
		text += "."
	}
	switch i := firstSaving(f.ByTraffic); i {
	case 0:
		return text + fmt.Sprintf(" On average full adoption pays even at %.0f texts an hour, the fewest tried.", f.ByTraffic[0].TextsPerHour)
	case len(f.ByTraffic):
		return text + fmt.Sprintf(" Full adoption does not pay at %.0f texts an hour, the most tried.", f.ByTraffic[i-1].TextsPerHour)
	default:
		below, above := f.ByTraffic[i-1], f.ByTraffic[i]
		f.BreakEvenTexts = new(below.TextsPerHour + (above.TextsPerHour-below.TextsPerHour)*below.saving()/(below.saving()-above.saving()))
		return text + fmt.Sprintf(" Full adoption pays from about %.0f texts an hour.", *f.BreakEvenTexts)
	}
}

// describeUncertainty describes the greatest loss of delivery that lies within a confidence interval. The reader needs
// it because a wide interval passes the gate whatever the true loss is.
func (f *MixedFigures) describeUncertainty() string {
	lowest := func(v Versus) float64 { return orZero(v.DeliveryChange.Mean) - orZero(v.DeliveryChange.CI95) }
	worst := slices.MinFunc(f.ByAdoption, func(a, b Versus) int { return cmp.Compare(lowest(a), lowest(b)) })
	if lowest(worst) >= 0 {
		return ""
	}
	return fmt.Sprintf(", but these seeds can't rule out a loss of %.1f points at %d%% adoption", -100*lowest(worst), worst.AdoptionPercent)
}

func judgeMixed(f MixedFigures) Gate {
	breakEven := f.breakEven()
	g := Gate{
		Rule:    "At 10, 25, 50, 75 and 100% adoption, delivery is never significantly below stock's on the same seeds.",
		Figures: f,
	}
	var faults []string
	if orZero(f.ByAdoption[0].Delivery.Mean) == 0 {
		faults = append(faults, "Stock delivers no text, so there is nothing to compare.")
	}
	for _, v := range f.ByAdoption {
		if d := v.DeliveryChange; d.CI95 == nil {
			faults = []string{"Fewer than two seeds sent any text, so there is nothing to compare."}
			break
		} else if !d.WithinNoise && *d.Mean < 0 {
			faults = append(faults, fmt.Sprintf("At %d%% adoption delivery changes by %s points.", v.AdoptionPercent, d.Text(100)))
		}
	}
	g.decide(faults, "No share delivers significantly less than stock"+f.describeUncertainty()+".")
	g.Verdict += " " + breakEven
	return g
}
