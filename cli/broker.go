package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/meshemu/meshemu/actors/cluster"
	"github.com/meshemu/meshemu/internal/base/listen"
)

// accessFlags say how to reach a broker. Secrets come from files and the environment, never from a flag's value,
// which every user of the machine could read.
type accessFlags struct {
	cluster.Access
	tokenFile string
	wait      time.Duration
}

func addAccessFlags(cmd *cobra.Command, waitUsage string) *accessFlags {
	f, flags := new(accessFlags), cmd.Flags()
	flags.StringVar(&f.URL, "nats", "", "`URL` of an outside NATS broker; commas part the servers of a cluster (or NATS_URL)")
	addTokenFlag(cmd, &f.tokenFile)
	flags.StringVar(&f.CredentialsFile, "creds", "", "NATS credentials `FILE` (or NATS_CREDS)")
	flags.StringVar(&f.CAFile, "tls-ca", "", "`FILE` of the authority that signed the broker's certificate (or NATS_CA)")
	flags.StringVar(&f.CertFile, "tls-cert", "", "client certificate `FILE` (or NATS_CERT)")
	flags.StringVar(&f.KeyFile, "tls-key", "", "client key `FILE` (or NATS_KEY)")
	flags.DurationVar(&f.wait, "wait", cluster.DefaultTiming.Wait, waitUsage)
	return f
}

func addTokenFlag(cmd *cobra.Command, file *string) {
	cmd.Flags().StringVar(file, "token-file", "", "`FILE` that holds the token (or put the token in EMU_TOKEN or NATS_TOKEN)")
}

func (f *accessFlags) token() (string, error) {
	if f.tokenFile == "" {
		return cmp.Or(os.Getenv("EMU_TOKEN"), os.Getenv("NATS_TOKEN")), nil
	}
	raw, err := os.ReadFile(f.tokenFile)
	if err != nil {
		return "", fmt.Errorf("--token-file: %w", err)
	}
	token := strings.TrimSpace(string(raw))
	if token == "" {
		return "", fmt.Errorf("--token-file: %s is empty; put a secret in it", f.tokenFile)
	}
	return token, nil
}

func (f *accessFlags) resolve() (cluster.Access, error) {
	access := cluster.Access{
		URL:             cmp.Or(f.URL, os.Getenv("NATS_URL")),
		CredentialsFile: cmp.Or(f.CredentialsFile, os.Getenv("NATS_CREDS")), CAFile: cmp.Or(f.CAFile, os.Getenv("NATS_CA")),
		CertFile: cmp.Or(f.CertFile, os.Getenv("NATS_CERT")), KeyFile: cmp.Or(f.KeyFile, os.Getenv("NATS_KEY")),
	}
	if f.wait <= 0 {
		return access, errors.New("--wait must be more than zero; write it like 30s")
	}
	var err error
	access.Token, err = f.token()
	if err != nil {
		return access, err
	}
	if access.URL == "" {
		return access, nil
	}
	return access, access.Check()
}

// clusterFlags say where a command's work is done.
type clusterFlags struct {
	*accessFlags
	cmd     *cobra.Command
	listen  string
	ssh     []string
	workers int
	all     bool
	silence time.Duration
}

func addClusterFlags(cmd *cobra.Command) *clusterFlags {
	f := &clusterFlags{accessFlags: addAccessFlags(cmd, "how long to wait for workers, or for a lost broker"), cmd: cmd}
	cmd.Flags().IntVar(&f.workers, "workers", 0, "use `N` workers: wait for them with --nats or --listen, else start them here")
	cmd.Flags().StringSliceVar(&f.ssh, "ssh", nil, "start a worker on each of these `HOSTS` with ssh, and end it afterwards")
	cmd.Flags().BoolVar(&f.all, "all-workers", false, "with --workers, share a run's nodes among any further workers too; many runs always go to all")
	cmd.Flags().StringVar(&f.listen, "listen", "", "open the embedded broker to workers at `ADDR`; off loopback it needs a token")
	cmd.Flags().DurationVar(&f.silence, "worker-timeout", cluster.DefaultTiming.Silence, "how long a worker may be silent before it counts as lost")
	return f
}

// options says where to run, and whether any flag asked for NATS.
func (f *clusterFlags) options(log cluster.Log) (options cluster.Options, asked bool, err error) {
	options = cluster.Options{Workers: f.workers, AllWorkers: f.all, Timing: cluster.Timing{Silence: f.silence, Wait: f.wait}, Log: log}
	options.Access, err = f.resolve()
	switch {
	case err != nil:
	case f.cmd.Flag("workers").Changed && (f.workers < 1 || f.workers > cluster.MaxWorkers):
		err = fmt.Errorf("--workers: write a number from 1 to %d", cluster.MaxWorkers)
	case f.all && f.workers == 0 && len(f.ssh) == 0:
		err = errors.New("--all-workers needs --workers N, for the fewest to wait for")
	case f.silence < time.Second:
		err = errors.New("--worker-timeout: write 1s or more")
	case f.listen != "" && f.URL != "":
		err = errors.New("--listen starts a broker and --nats names one; give only one of them")
	case f.cmd.Flag("ssh").Changed && len(f.ssh) == 0:
		err = errors.New("--ssh: name the hosts, like --ssh node1,node2")
	case len(f.ssh) > 0 && f.URL != "":
		err = errors.New("--ssh takes its workers to the built-in broker, and --nats names another; give only one of them")
	case len(f.ssh) > 0 && f.listen == "" && f.workers > len(f.ssh):
		err = fmt.Errorf("--workers: --ssh starts one on each host, so write at most %d, or leave it out", len(f.ssh))
	case f.listen != "":
		var at listen.Address
		at, err = listen.Parse(f.listen, options.Access.Token)
		if err != nil {
			err = fmt.Errorf("--listen: %w", err)
		}
		options.Listen, options.Access.URL = &at, ""
	}
	if err == nil && len(f.ssh) > 0 {
		options.SSH, options.Access.URL = f.ssh, ""
		if err := cluster.CheckHosts(f.ssh); err != nil {
			return options, false, fmt.Errorf("--ssh: %w", err)
		}
	}
	return options, len(f.ssh) > 0 || options.Workers > 0 || options.Listen != nil || options.Access.URL != "", err
}
