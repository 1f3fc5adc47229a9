package broker

import (
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"cutwatch/pipeline/wire"
)

// reviewEvery is how long a client stays connected after its login is revoked.
const reviewEvery = time.Second

// Access says what a client that has logged in may do. The zero value is nothing.
type Access struct {
	// Daemon may use every topic.
	Daemon bool
	// Machine makes the client that machine's agent. It may publish only under
	// the machine's agent/, and subscribe only under its daemon/.
	Machine string
	// Listener may subscribe to every machine's results, and publish nothing.
	Listener bool
}

// permissions returns the access in NATS's terms, where nil allows everything.
func (a Access) permissions() (p *server.Permissions, admitted bool) {
	allow := func(machine string, topics ...wire.Topic) *server.SubjectPermission {
		var subjects []string
		for _, topic := range topics {
			subjects = append(subjects, strings.ReplaceAll(topic.For(machine), "/", "."))
		}
		return &server.SubjectPermission{Allow: subjects}
	}
	switch {
	case a.Daemon:
		return nil, true
	case a.Listener:
		return &server.Permissions{
			Publish:   &server.SubjectPermission{Deny: []string{">"}},
			Subscribe: allow("*", wire.TopicCuts, wire.TopicAlerts, wire.TopicLive, wire.TopicStatus),
		}, true
	case wire.CheckMachine(a.Machine) == nil: // which also keeps wildcards out of the subjects
		return &server.Permissions{Publish: allow(a.Machine, "agent/*"), Subscribe: allow(a.Machine, "daemon/*")}, true
	}
	return nil, false
}

// gate asks Options.Login about each client, and again while it stays.
type gate struct {
	login func(username, password string) Access

	mu       sync.Mutex
	admitted map[uint64]admission // by NATS's id of the connection
}

type admission struct {
	username, password string
	access             Access
}

// Check implements [server.Authentication].
func (g *gate) Check(client server.ClientAuthentication) bool {
	opts := client.GetOpts()
	access := g.login(opts.Username, opts.Password)
	permissions, ok := access.permissions()
	if !ok {
		return false
	}
	client.RegisterUser(&server.User{Username: opts.Username, Permissions: permissions})
	g.mu.Lock()
	defer g.mu.Unlock()
	g.admitted[client.GetID()] = admission{opts.Username, opts.Password, access}
	return true
}

// review drops each client whose access has changed, until stop is closed.
func (g *gate) review(nats *server.Server, stop <-chan struct{}) {
	for tick := time.Tick(reviewEvery); ; {
		select {
		case <-stop:
			return
		case <-tick:
		}
		g.mu.Lock()
		clients := maps.Clone(g.admitted)
		g.mu.Unlock()
		for id, a := range clients {
			if nats.GetClient(id) != nil && g.login(a.username, a.password) == a.access {
				continue
			}
			_ = nats.DisconnectClientByID(id) // fails only if it has gone already
			g.mu.Lock()
			delete(g.admitted, id)
			g.mu.Unlock()
		}
	}
}
