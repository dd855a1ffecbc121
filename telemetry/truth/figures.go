package truth

// Routing is the route checker's verdict.
type Routing struct {
	Reachability *float64 `json:"reachability"`
	ConvergedS   *float64 `json:"converged_s"`
	Stretch      *float64 `json:"stretch"`
	LoopsSeen    *int64   `json:"loops_seen"`
	LoopsFinal   *int64   `json:"loops_final"`
	// The rest are for routing by regions.
	SplitShare     *float64         `json:"split_share"`
	NextHopChanges *int64           `json:"next_hop_changes"`
	Timeline       []BackboneSample `json:"timeline,omitempty"`
}

// Membership is how well nodes know who exists.
type Membership struct {
	Accuracy     *float64      `json:"accuracy"`
	AccuracyMean *float64      `json:"accuracy_mean"`
	Missing      int           `json:"missing"`
	Stale        int           `json:"stale"`
	Joins        Dissemination `json:"joins"`
	Leaves       Dissemination `json:"leaves"`
}

// Dissemination is how long the news of nodes' joining, or of their leaving, took to reach every node.
type Dissemination struct {
	WarmupS    float64  `json:"warmup_s"`
	Complete   int      `json:"complete"`
	Incomplete int      `json:"incomplete"`
	MeanS      *float64 `json:"mean_s"`
	MaxS       *float64 `json:"max_s"`
}

// BackboneSample is the state of routing by regions at one time. Its counts are totals since the start.
type BackboneSample struct {
	AtS            float64  `json:"at_s"`
	Reachability   *float64 `json:"reachability"`
	SplitShare     *float64 `json:"split_share"`
	Loops          int64    `json:"loops"`
	NextHopChanges int64    `json:"next_hop_changes"`
}
