package broker

import (
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"cutwatch/pipeline/wire"
)

// recheckInterval is the longest that a client stays connected after its login is
// revoked.
const recheckInterval = time.Second

// Access says what a client that has logged in may do. The zero value refuses the
// client.
type Access struct {
	// Daemon may use every topic.
	Daemon bool
	// Machine makes the client that machine's agent. It may publish only under
	// the machine's agent/, and subscribe only under its daemon/.
	Machine string
	// Listener may subscribe to every machine's results, and publish nothing.
	Listener bool
}

// permissions converts the access to NATS permissions, in which nil allows
// everything. admitted is false if the client is to be refused.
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
	case wire.CheckMachine(a.Machine) == nil: // A valid id also cannot put a wildcard into the subjects.
		return &server.Permissions{Publish: allow(a.Machine, "agent/*"), Subscribe: allow(a.Machine, "daemon/*")}, true
	}
	return nil, false
}

// authenticator calls Options.Login for each client when it connects, and again
// periodically while it stays connected.
type authenticator struct {
	login func(username, password string) Access

	mu      sync.Mutex
	clients map[uint64]clientLogin // by NATS connection id
}

// clientLogin is what a connected client logged in with, and the access that it
// was given.
type clientLogin struct {
	username, password string
	access             Access
}

// Check implements [server.Authentication].
func (a *authenticator) Check(client server.ClientAuthentication) bool {
	opts := client.GetOpts()
	access := a.login(opts.Username, opts.Password)
	permissions, ok := access.permissions()
	if !ok {
		return false
	}
	client.RegisterUser(&server.User{Username: opts.Username, Permissions: permissions})
	a.mu.Lock()
	defer a.mu.Unlock()
	a.clients[client.GetID()] = clientLogin{opts.Username, opts.Password, access}
	return true
}

// recheckClients disconnects each client whose access has changed, until stop is
// closed.
func (a *authenticator) recheckClients(nats *server.Server, stop <-chan struct{}) {
	for tick := time.Tick(recheckInterval); ; {
		select {
		case <-stop:
			return
		case <-tick:
		}
		a.mu.Lock()
		clients := maps.Clone(a.clients)
		a.mu.Unlock()
		for id, c := range clients {
			if nats.GetClient(id) != nil && a.login(c.username, c.password) == c.access {
				continue
			}
			_ = nats.DisconnectClientByID(id) // This fails only if the client has already gone.
			a.mu.Lock()
			delete(a.clients, id)
			a.mu.Unlock()
		}
	}
}
