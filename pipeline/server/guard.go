package server

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"cutwatch/internal/auth"
	"cutwatch/pipeline/internal/broker"
	"cutwatch/pipeline/internal/web"
)

// pageGuard stands before the page and the API. Cross-site writes and large
// requests are refused behind it, by package web.
type pageGuard struct {
	hosts  auth.Hosts
	login  auth.Login
	book   *auth.AccountCache
	health func() error
	next   http.Handler
}

func (g pageGuard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !g.hosts.Allow(r.Host) {
		refuse(w, http.StatusForbidden, fmt.Sprintf("this daemon does not answer to the name %.80q: if it should, start it with --host NAME", r.Host))
		return
	}
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead
	switch role := g.role(r); {
	case role == auth.Operator:
		g.next.ServeHTTP(w, r)
	case role == auth.Viewer && reads:
		g.next.ServeHTTP(w, r.WithContext(web.AsViewer(r.Context())))
	case role == auth.Viewer:
		refuse(w, http.StatusForbidden, "a viewer may only look: log in as an operator")
	case reads && r.URL.Path == "/healthz":
		// A supervisor needs no secret to learn whether all is well, but the reason names our servers.
		if g.health() != nil {
			refuse(w, http.StatusServiceUnavailable, "not healthy: log in to see why")
		} else {
			answer(w, http.StatusOK, "status", "ok")
		}
	default:
		w.Header().Set("WWW-Authenticate", `Basic realm="cutwatch", charset="UTF-8"`)
		refuse(w, http.StatusUnauthorized, "a valid login is needed: give an account's name and secret, or for a command put the secret in CUTWATCH_API_TOKEN")
	}
}

// role returns "" for a stranger.
func (g pageGuard) role(r *http.Request) auth.Role {
	accounts := g.book.Current()
	if !g.login.Asks(auth.HTTP, accounts) {
		return auth.Operator
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		holder, _ := accounts.Holder(auth.HTTP, strings.TrimSpace(token))
		return holder.Role
	}
	name, secret, _ := r.BasicAuth()
	if holder, ok := accounts.Holder(auth.HTTP, secret); ok && holder.Name == name {
		return holder.Role
	}
	return ""
}

func refuse(w http.ResponseWriter, status int, why string) { answer(w, status, "error", why) }

func answer(w http.ResponseWriter, status int, key, text string) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{key: text}) // fails only if the client has gone
}

// daemonUser has a dot, which no account's name can have.
const daemonUser = "cutwatch.daemon"

// brokerLogin returns the embedded broker's [broker.Options.Login], and the
// daemon's own password there, which lives only in this process.
func brokerLogin(login auth.Login, book *auth.AccountCache) (check func(name, secret string) broker.Access, daemonPassword string) {
	daemonPassword = rand.Text()
	return func(name, secret string) broker.Access {
		accounts := book.Current()
		if subtle.ConstantTimeCompare([]byte(secret), []byte(daemonPassword)) == 1 || !login.Asks(auth.MQTT, accounts) {
			return broker.Access{Daemon: true}
		}
		switch holder, ok := accounts.Holder(auth.MQTT, secret); {
		case !ok || holder.Name != name:
			return broker.Access{}
		case holder.Role == auth.Listener:
			return broker.Access{Listener: true}
		}
		return broker.Access{Machine: name}
	}, daemonPassword
}
