package walk

import (
	"context"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A step is a CA on the way down, and what was found about it.
type step struct {
	parent *step
	anchor *Anchor
	uri    string
	key    object.KeyID
	// excluded is true if no valid path can pass through this step: its certificate is
	// invalid, or a CA above it is excluded or has no usable set. In a strict run, a CA that
	// passes the default rules but fails the strict rules is excluded too. The search still
	// descends into that CA, to see the same revocations as a default run. If it did not, a
	// strict run could accept a certificate that a default run rejects as revoked.
	excluded bool

	// These describe the CA's certificate, as far as it can be decoded. repository is the
	// folder that the certificate names, and claims is the resources that it lists.
	repository  string
	claims      resources.Set
	ca          *authority // nil if the certificate is invalid by the default rules
	found       finding.List
	revocation  *point.Revocation
	serial      object.Number
	notBefore   time.Time
	certificate *point.AnchorChoice // set only for a trust anchor

	// These describe the CA's publication point, and are set by enter.
	chooser  *point.Chooser
	cutShort bool // enter stopped waiting for a fetch
	choice   point.Choice
	set      *point.Set // nil if there is none
	children map[string]*step
	refusals point.Refusals // loaded only at the issuer of a checklist

	// These are the files that a slim recording must keep, by name and by suffix.
	needed      map[string]bool // by name
	neededKinds []string
}

// excludesBelow reports whether the objects at the step's point are unusable for a valid
// path.
func (s *step) excludesBelow() bool { return s.excluded || s.choice.Standing == point.None }

// A pass is one try at answering a query: the search for the issuer, and a search for each
// route. These searches share their steps. A pass is not safe for concurrent use.
type pass struct {
	*walk
	wanted      store.Age
	revocations *point.Revocations
	earlier     *pass // the previous pass, if this pass shares its revocations

	tops    []*step
	entered []*step
	binding []*point.Revocation // the revocations that applied to a certificate in this pass
}

func (p *pass) top(ctx context.Context, a *Anchor) (*step, error) {
	if i := slices.IndexFunc(p.tops, func(top *step) bool { return top.anchor == a }); i >= 0 {
		return p.tops[i], nil
	}
	ca, choice, err := p.chooseAnchor(ctx, a, p.wanted)
	top := &step{anchor: a, uri: a.TAL.URIs[0], key: a.TAL.Key.ID, ca: ca, found: choice.Findings, certificate: &choice}
	if ca != nil {
		top.uri, top.repository, top.claims = ca.uri, ca.Repository, ca.resources
	}
	top.excluded = choice.Standing == point.None
	p.tops = append(p.tops, top)
	return top, err
}

// enter chooses the set of a step's publication point, fetching if necessary, and adds the
// point's CRLs to p.revocations. If giveUpAt is set, it waits for fetches only until then.
func (p *pass) enter(ctx context.Context, at *step, giveUpAt time.Time) (err error) {
	if at.chooser != nil && (!at.cutShort || !giveUpAt.IsZero()) {
		return nil
	}
	if before := p.earlier.stepAt(at.ca); before != nil {
		at.chooser, at.choice = before.chooser, before.choice
	} else {
		fetch := p.fetchOf(at.ca, p.wanted)
		fetch.GiveUpAt = giveUpAt
		at.chooser, at.choice, err = p.choosePoint(ctx, at.ca, fetch, p.wanted)
		if err != nil {
			return err
		}
		if err := p.promote(ctx, at.chooser, at.choice); err != nil {
			return err
		}
		at.cutShort = fetch.GaveUp
	}
	at.set, at.children, at.needed = at.choice.Set, map[string]*step{}, map[string]bool{}
	p.entered = including(p.entered, at)
	if err := p.revocations.Learn(at.chooser, at.choice, p.terms()); err != nil || p.player == nil {
		return err
	}
	return p.player.EachRevokingCRL(func(crlURI string, hash [32]byte, der []byte) error {
		return p.revocations.LearnRecorded(at.ca.CA, crlURI, hash, der)
	})
}

// stepAt returns the step at which p or an earlier pass chose the CA's set, or nil. p may
// be nil. A pass reuses the sets of the earlier passes whose revocations it shares. Those
// passes all go into one recording, and a replay can choose only one set for each CA.
func (p *pass) stepAt(ca *authority) *step {
	for ; p != nil; p = p.earlier {
		for _, at := range p.entered {
			if at.ca.Facts == ca.Facts && at.anchor == ca.anchor && !at.cutShort {
				return at
			}
		}
	}
	return nil
}

// revocation returns the revocation of a certificate that the step's CA issued, or nil.
func (p *pass) revocation(at *step, role object.Role, serial object.Number, validity object.Validity) (*point.Revocation, error) {
	r, err := p.revocations.Find(at.key, role, serial, validity.NotBefore, p.terms())
	if r != nil {
		p.binding = append(p.binding, r)
	}
	return r, err
}

// judgeListed is like walk.judge, but checks revocation against every CRL that the pass
// knows, and not just the CRL of the step's set.
func (p *pass) judgeListed(at *step, product *point.Product) (finding.List, *point.Revocation, error) {
	found := p.judge(product, at.ca, at.set, p.terms())
	listed := found.Has(finding.CARevoked) || found.Has(finding.EERevoked)
	if found.Under(p.terms().Lenient()).Failed() && !listed {
		return found, nil, nil
	}
	r, err := p.revocation(at, product.Role(), product.Serial, product.Validity)
	if r != nil && !listed {
		found = append(found, r.Findings.At(at.ca.Repository+product.File.Name)...)
	}
	return found, r, err
}

// child validates one certificate at the step's point, and returns the step for it.
func (p *pass) child(at *step, file store.File) (*step, error) {
	if known := at.children[file.Name]; known != nil {
		return known, nil
	}
	product, key, err := at.set.Product(file)
	if err != nil {
		return nil, err
	}
	at.needed[file.Name] = true
	found, revocation, err := p.judgeListed(at, &product)
	child := &step{
		parent: at, anchor: at.anchor, uri: at.ca.Repository + file.Name, key: key,
		found: found.Under(p.config.Rules), revocation: revocation, serial: product.Serial, notBefore: product.Validity.NotBefore,
		claims: product.Resources.Resolve(at.ca.resources),
	}
	if product.CA != nil {
		child.repository = product.CA.Repository
	}
	if product.CA != nil && !found.Under(p.terms().Lenient()).Failed() {
		child.ca = at.ca.child(&product, at.set)
	}
	child.excluded = at.excludesBelow() || child.found.Failed()
	at.children[file.Name] = child
	return child, err
}
