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

// pageGuard is the middleware that checks the Host header and the login for the
// page and the API. Package web itself refuses cross-site writes and large requests.
type pageGuard struct {
	hosts    auth.Hosts
	login    auth.Login
	accounts *auth.AccountCache
	health   func() error
	next     http.Handler
}

func (g pageGuard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !g.hosts.Allow(r.Host) {
		writeError(w, http.StatusForbidden, fmt.Sprintf("this daemon does not answer to the name %.80q: if it should, start it with --host NAME", r.Host))
		return
	}
	isRead := r.Method == http.MethodGet || r.Method == http.MethodHead
	switch role := g.role(r); {
	case role == auth.Operator:
		g.next.ServeHTTP(w, r)
	case role == auth.Viewer && isRead:
		g.next.ServeHTTP(w, r.WithContext(web.AsViewer(r.Context())))
	case role == auth.Viewer:
		writeError(w, http.StatusForbidden, "a viewer may only look: log in as an operator")
	case isRead && r.URL.Path == "/healthz":
		// A health check needs no login. The reason for a failure does, since it names internal servers.
		if g.health() != nil {
			writeError(w, http.StatusServiceUnavailable, "not healthy: log in to see why")
		} else {
			writeJSON(w, http.StatusOK, "status", "ok")
		}
	default:
		w.Header().Set("WWW-Authenticate", `Basic realm="cutwatch", charset="UTF-8"`)
		writeError(w, http.StatusUnauthorized, "a valid login is needed: give an account's name and secret, or for a command put the secret in CUTWATCH_API_TOKEN")
	}
}

// role returns the role that a request is authenticated for, or "" if it has no valid login.
func (g pageGuard) role(r *http.Request) auth.Role {
	accounts := g.accounts.Current()
	if !g.login.IsRequired(auth.HTTP, accounts) {
		return auth.Operator
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		account, _ := accounts.Authenticate(auth.HTTP, strings.TrimSpace(token))
		return account.Role
	}
	name, secret, _ := r.BasicAuth()
	if account, ok := accounts.Authenticate(auth.HTTP, secret); ok && account.Name == name {
		return account.Role
	}
	return ""
}

func writeError(w http.ResponseWriter, status int, message string) {
	writeJSON(w, status, "error", message)
}

func writeJSON(w http.ResponseWriter, status int, key, text string) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{key: text}) // fails only if the client has gone
}

// daemonUser is the daemon's name at the embedded broker. It has a dot, which no
// account's name can have.
const daemonUser = "cutwatch.daemon"

// brokerLogin returns the embedded broker's [broker.Options.Login], and the
// daemon's own password there, which exists only in this process's memory.
func brokerLogin(login auth.Login, cache *auth.AccountCache) (check func(name, secret string) broker.Access, daemonPassword string) {
	daemonPassword = rand.Text()
	return func(name, secret string) broker.Access {
		accounts := cache.Current()
		if subtle.ConstantTimeCompare([]byte(secret), []byte(daemonPassword)) == 1 || !login.IsRequired(auth.MQTT, accounts) {
			return broker.Access{Daemon: true}
		}
		switch account, ok := accounts.Authenticate(auth.MQTT, secret); {
		case !ok || account.Name != name:
			return broker.Access{}
		case account.Role == auth.Listener:
			return broker.Access{Listener: true}
		}
		return broker.Access{Machine: name}
	}, daemonPassword
}
