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
	// excluded is set where a path can prove nothing: at an invalid certificate, and
	// below what only the default rules accept, in a strict run. The search goes on
	// there for the revocations that the default would see, so that the strict rules
	// never say yes more often.
	excluded bool

	// Its certificate. repository and claims are what that says, as far as it can be decoded.
	repository  string
	claims      resources.Set
	ca          *authority // nil if that is invalid by the default rules
	found       finding.List
	revocation  *point.Revocation
	serial      object.Number
	notBefore   time.Time
	certificate *point.AnchorChoice // of an anchor

	// Its point, once entered.
	chooser  *point.Chooser
	cutShort bool // a fetch was not waited for
	choice   point.Choice
	set      *point.Set // nil if there is none
	children map[string]*step
	refusals point.Refusals // loaded only at the issuer of a checklist

	// What a recording needs.
	needed      map[string]bool // by name
	neededKinds []string
}

// excludesBelow reports whether what the step's point lists can prove nothing.
func (s *step) excludesBelow() bool { return s.excluded || s.choice.Standing == point.None }

// A pass is the searches of one call, which share their steps. It is for one goroutine.
type pass struct {
	*walk
	wanted      store.Age
	revocations *point.Revocations
	earlier     *pass // the one that learnt some of those

	tops    []*step
	entered []*step
	binding []*point.Revocation // those that ended a certificate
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

// enter chooses a step's set, and learns its CRLs. It waits for fetches until
// giveUpAt, if that is set.
func (p *pass) enter(ctx context.Context, at *step, giveUpAt time.Time) (err error) {
	if at.chooser != nil && (!at.cutShort || !giveUpAt.IsZero()) {
		return nil
	}
	if before := p.earlier.stepAt(at.ca); before != nil {
		at.chooser, at.choice = before.chooser, before.choice
	} else {
		fetch := p.fetchOf(at.ca, p.wanted)
		fetch.GiveUpAt = giveUpAt
		if at.chooser, at.choice, err = p.choosePoint(ctx, at.ca, fetch, p.wanted); err != nil {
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

// stepAt returns the step by which a pass, which may be nil, or an earlier one chose
// a CA's set. Passes that share their CRLs share those choices, as a replay will.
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

// revocation returns what revokes a certificate that a step's CA issued, or nil.
func (p *pass) revocation(at *step, role object.Role, serial object.Number, validity object.Validity) (*point.Revocation, error) {
	r, err := p.revocations.Find(at.key, role, serial, validity.NotBefore, p.terms())
	if r != nil {
		p.binding = append(p.binding, r)
	}
	return r, err
}

// judgeListed is judge, with every CRL that is known.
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

// child validates one certificate that the index nominated.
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
