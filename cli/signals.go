package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// untilSignalled returns a context that ends with Ctrl-C, SIGTERM or the closing of the terminal.
func untilSignalled() context.Context {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the process at once
	// A reader of our progress that goes away must not take the results with it.
	signal.Ignore(syscall.SIGPIPE)
	if signal.Ignored(syscall.SIGHUP) {
		return ctx // as under nohup
	}
	// A closing terminal may hang up more than once, so this signal stays caught for good.
	ctx, _ = signal.NotifyContext(ctx, syscall.SIGHUP)
	return ctx
}
