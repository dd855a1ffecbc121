package harnesstest

import "github.com/meshemu/meshemu/protocols"

// Puppet is a protocol made of a test's functions, any of which may be nil. It is for testing the emulator itself.
type Puppet struct {
	Routing   protocols.Routing
	Start     func(protocols.Node)
	Originate func(protocols.Node, protocols.Message)
	Receive   func(protocols.Node, protocols.Reception)
}

// Definition names it "puppet".
func (p Puppet) Definition() *protocols.Definition {
	return &protocols.Definition{
		Name:     "puppet",
		Routing:  p.Routing,
		Roles:    []protocols.Role{{Name: "companion", Meaning: "Never relays."}},
		Settings: func([]protocols.Radio) protocols.Settings { return &puppetNode{puppet: p} },
	}
}

// puppetNode is its own settings, as it has none.
type puppetNode struct {
	puppet Puppet
	node   protocols.Node
}

func (*puppetNode) Prepare([]protocols.Radio) error         { return nil }
func (*puppetNode) MaxPayload(radios []protocols.Radio) int { return radios[0].MaxRaw }
func (*puppetNode) Sent(protocols.SendResult)               {}
func (*puppetNode) Status() protocols.Status                { return protocols.Status{State: "up"} }

func (p *puppetNode) New(node protocols.Node) protocols.Protocol { return &puppetNode{p.puppet, node} }

func (p *puppetNode) Start() {
	if p.puppet.Start != nil {
		p.puppet.Start(p.node)
	}
}

func (p *puppetNode) Originate(m protocols.Message) {
	if p.puppet.Originate != nil {
		p.puppet.Originate(p.node, m)
	}
}

func (p *puppetNode) Receive(rx protocols.Reception) {
	if p.puppet.Receive != nil {
		p.puppet.Receive(p.node, rx)
	}
}
