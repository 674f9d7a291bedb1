package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/typed"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/sign/keyfile"
)

type labCmd struct {
	Init     labInitCmd     `cmd:"" help:"Make a trust anchor, a registry and a holder."`
	Serve    labServeCmd    `cmd:"" help:"Serve the lab over RRDP until interrupted."`
	Revoke   labRevokeCmd   `cmd:"" help:"Revoke a checklist, and publish the new CRL."`
	ROA      labROACmd      `cmd:"" name:"roa" help:"Publish a ROA of the holder's."`
	Transfer labTransferCmd `cmd:"" help:"Move some of the holder's resources to a new CA."`
	Publish  labPublishCmd  `cmd:"" help:"Issue new manifests and CRLs, which last a week."`
}

type labInitCmd struct {
	Dir    string `arg:"" help:"A new or empty folder."`
	Listen string `default:"127.0.0.1:8443" placeholder:"HOST:PORT" help:"Where its HTTPS URIs point. Default: 127.0.0.1:8443."`
	Rsync  string `default:"127.0.0.1:8873" placeholder:"HOST:PORT" help:"Where its rsync URIs point. Default: 127.0.0.1:8873."`
}

func (c *labInitCmd) Run(con *console.Console) error {
	config := lab.Config{HTTPS: c.Listen, Rsync: c.Rsync}
	if err := config.Check(); err != nil {
		return err
	}
	if err := output.RequireEmptyDir(c.Dir); err != nil {
		return err
	}
	if err := makeLab(con, c.Dir, config); err != nil {
		// The folder was empty, so all that is in it is the half-made lab.
		entries, _ := os.ReadDir(c.Dir)
		for _, entry := range entries {
			err = errors.Join(err, os.RemoveAll(filepath.Join(c.Dir, entry.Name())))
		}
		return err
	}
	in := func(name string) string { return filepath.Join(c.Dir, name) }
	con.Line("Made a private RPKI in %s: anchor → registry → holder.", c.Dir)
	con.Row("Holder", "%s", lab.HolderResources)
	con.Row("Sign with", "--ca-cert %s --ca-key %s", in("holder.cer"), in("holder.key"))
	con.Row("Trust with", "--tal %s --tls-ca %s", in("lab.tal"), in("tls-ca.pem"))
	con.Row("Serve with", "rsctool lab serve %s, or pass --mirror %s", c.Dir, in("rsync"))
	return nil
}

func makeLab(con *console.Console, dir string, config lab.Config) error {
	l, err := lab.Init(dir, config)
	if err != nil {
		return err
	}
	holder := l.CA("holder")
	key, err := keyfile.Marshal(holder.Key)
	if err != nil {
		return err
	}
	return errors.Join(l.Save(), output.File{Path: filepath.Join(dir, "holder.cer")}.WriteBytes(con, holder.Certificate.Raw),
		output.File{Path: filepath.Join(dir, "holder.key"), Secret: true}.WriteBytes(con, key))
}

type labServeCmd struct {
	Dir string `arg:"" help:"The lab's folder."`
}

func (c *labServeCmd) Run(ctx context.Context, con *console.Console) error {
	l, err := lab.Load(c.Dir)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", l.Config().HTTPS)
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }() // the server has closed it, if it started
	if err := renewLab(c.Dir); err != nil {
		return err
	}
	server, err := lab.Serve(c.Dir, listener, lab.Handler(c.Dir))
	if err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(l.Config().Rsync)
	con.Note("Serving RRDP on https://%s/", l.Config().HTTPS)
	con.Note("For rsync too: rsync --daemon --no-detach --address %s --port %s --config %s", host, port, filepath.Join(l.Dir(), "rsyncd.conf"))
	<-ctx.Done()
	return server.Close()
}

func renewLab(dir string) error {
	return lab.Update(dir, func(l *lab.Lab) error {
		l.RenewAll()
		return nil
	})
}

type labPublishCmd struct {
	Dir string `arg:"" help:"The lab's folder."`
}

func (c *labPublishCmd) Run(con *console.Console) error {
	err := renewLab(c.Dir)
	if err == nil {
		con.Line("Published a new manifest and CRL for every CA.")
	}
	return err
}

type labRevokeCmd struct {
	Dir    string         `arg:"" help:"The lab's folder."`
	File   string         `arg:"" optional:"" name:"rsc" help:"The checklist, or a certificate that one of the lab's CAs issued."`
	Serial *object.Number `placeholder:"HEX" help:"In place of a file: a serial number that the holder issued."`
}

func (c *labRevokeCmd) Run(con *console.Console) error {
	if (c.File == "") == (c.Serial == nil) || c.Serial != nil && *c.Serial == (object.Number{}) {
		return errors.New("give either the checklist to revoke, or its --serial")
	}
	var cert *object.Certificate
	if c.File != "" {
		data, err := con.Read(c.File, maxInput)
		if err != nil {
			return err
		}
		der, err := object.Unarmor(data)
		cert = object.Inspect(der, nil, instant{}.orNow()).Certificate
		if cert == nil {
			return fmt.Errorf("%s: %w", c.File, cmp.Or(err, errors.New("it has no certificate to revoke")))
		}
		c.Serial = &cert.Serial
	}
	err := lab.Update(c.Dir, func(l *lab.Lab) error {
		ca := l.CA("holder")
		if cert != nil {
			ca = l.IssuerOf(cert)
		}
		if ca == nil {
			return errors.New("no CA of this lab issued it")
		}
		ca.Revoke(*c.Serial)
		return nil
	})
	if err == nil {
		con.Line("Revoked serial %s, and published a new CRL and manifest.", c.Serial)
	}
	return err
}

type labROACmd struct {
	Dir      string   `arg:"" help:"The lab's folder."`
	Origin   string   `arg:"" name:"as" help:"The AS that may originate the prefixes."`
	Prefixes []string `arg:"" name:"prefix" help:"The prefixes. They replace any that this AS had."`
}

func (c *labROACmd) Run(con *console.Console) error {
	origin, err := typed.AS(c.Origin)
	if err != nil {
		return err
	}
	list, err := readResourceList(con, "the prefixes", c.Prefixes)
	if err != nil {
		return err
	}
	roa := object.ROAContent{AS: origin}
	for _, item := range list {
		if len(item.Prefixes()) == 0 {
			return fmt.Errorf("%s is not a prefix", item)
		}
		roa.Prefixes = append(roa.Prefixes, lab.ROA(origin, item.String()).Prefixes...)
	}
	err = lab.Update(c.Dir, func(l *lab.Lab) error {
		holder, err := holderOf(l, list.Set())
		if err == nil {
			_, err = holder.AddROA(fmt.Sprintf("AS%d.roa", origin), roa)
		}
		return err
	})
	if err == nil {
		con.Line("Published a ROA that lets AS%d originate %s.", origin, list)
	}
	return err
}

// holderOf returns the lab's holder, who must have some resources.
func holderOf(l *lab.Lab, needed resources.Set) (*lab.CA, error) {
	holder := l.CA("holder")
	if holder == nil {
		return nil, errors.New("the lab has no holder")
	} else if held := holder.Certificate.Resources.Set; !held.Contains(needed) {
		return nil, fmt.Errorf("the lab's holder has only %s", held)
	}
	return holder, nil
}

type labTransferCmd struct {
	Dir       string   `arg:"" help:"The lab's folder."`
	Resources []string `arg:"" name:"resource" help:"What the holder gives up."`
}

func (c *labTransferCmd) Run(con *console.Console) error {
	list, err := readResourceList(con, "the resources", c.Resources)
	if err != nil {
		return err
	}
	var certificate []byte
	err = lab.Update(c.Dir, func(l *lab.Lab) error {
		holder, err := holderOf(l, list.Set())
		if err == nil {
			err = transfer(l, holder, list.Set())
			certificate = holder.Certificate.Raw
		}
		return err
	})
	if err == nil {
		err = output.File{Path: filepath.Join(c.Dir, "holder.cer")}.WriteBytes(con, certificate)
	}
	if err == nil {
		con.Line("The registry has taken %s from the holder, and certified a new CA for it.", list)
	}
	return err
}

// transfer does as a registry would: the seller keeps its key, under a smaller certificate.
func transfer(l *lab.Lab, seller *lab.CA, sold resources.Set) error {
	old, registry := seller.Certificate, l.IssuerOf(seller.Certificate)
	kept := old.Resources.Set.Subtract(sold)
	if kept.IsEmpty() {
		return errors.New("the holder must keep something: to end it altogether, revoke its certificate")
	}
	buyer := lab.Spec{Name: "buyer", Resources: sold.String()}
	for n := 2; l.CA(buyer.Name) != nil; n++ {
		buyer.Name = fmt.Sprintf("buyer-%d", n)
	}
	if _, err := registry.AddCA(buyer); err != nil {
		return err
	}
	registry.Revoke(old.Serial)
	return seller.Recertify(func(t *object.Template) { t.Resources = resources.Delegation{Set: kept} })
}
